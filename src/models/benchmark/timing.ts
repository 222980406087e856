/** Times kernels that are given as a list, on any back end. */
import type { Kernel } from '../../kernels/kernel.js';
import type { Program, Session } from '../../kernels/session.js';
import { floats } from '../../kernels/storage.js';
import { timeOnGpu } from '../../kernels/webgpu/timing.js';

/** Milliseconds of one run, by the host's clock and, where there are any, by the GPU's timestamps. */
export interface Time {
  readonly wall: number;
  readonly gpu?: number;
}

export interface Clock {
  /** How long to go on repeating a sweep. Its parts and the peaks get a share of this. */
  readonly milliseconds: number;
  readonly signal?: AbortSignal;
}

export type Family = Kernel['kind'];

/** Reading this waits for the work that is queued. */
const TOKEN = floats(1);
/** From one try to the next the runs grow by no more than this, as a short try says little of a long one. */
const MOST_GROWTH = 16;

export const isGpu = ({ backend }: Session): boolean => backend === 'webgpu' || backend === 'webgl';

export const shortened = (clock: Clock): Clock => ({ ...clock, milliseconds: clock.milliseconds / 5 });

export const onDevice = ({ wall, gpu }: Time): number => gpu ?? wall;

/**
 * Runs the kernels many times in a row, and gives the best of some tries. The wait for a read, which is 100 ms in some
 * browsers, is taken off.
 */
export async function timeRuns(session: Session, kernels: readonly Kernel[], clock: Clock, tries = 1): Promise<Time> {
  const program = await session.compile(kernels);
  const time = async (times: number): Promise<Time> => {
    clock.signal?.throwIfAborted();
    const { result: wall, milliseconds: gpu } = await timeOnGpu(async () => {
      const started = performance.now();
      await program.run(times);
      await session.read([TOKEN]);
      return performance.now() - started;
    });
    return { wall, gpu };
  };
  await time(1);
  const idle = (await time(0)).wall;
  const wanted = Math.max(clock.milliseconds, 4 * idle);
  const found: Time[] = [];
  for (let times = 1; found.length < tries;) {
    const { wall, gpu } = await time(times);
    const busy = Math.max(0, wall - idle);
    // A browser may round timestamps so coarsely that they are all equal.
    if (busy >= wanted) found.push({ wall: busy / times, gpu: gpu ? gpu / times : undefined });
    else times = Math.ceil(times * Math.min(MOST_GROWTH, (1.25 * wanted) / busy));
  }
  return found.sort((a, b) => onDevice(a) - onDevice(b))[0];
}

/** The host waits for each kernel, so each is timed in its place in the sweep, on the numbers that it meets there. */
async function timeInOrder(session: Session, kernels: readonly Kernel[], clock: Clock): Promise<Map<Family, number>> {
  const programs: Program[] = [];
  for (const kernel of kernels) programs.push(await session.compile([kernel]));
  const timeFor = async ({ milliseconds, signal }: Clock): Promise<Map<Family, number>> => {
    const totals = new Map<Family, number>();
    let rounds = 0;
    for (const end = performance.now() + milliseconds; !rounds || performance.now() < end; rounds++) {
      signal?.throwIfAborted();
      for (const [n, { kind }] of kernels.entries()) {
        const started = performance.now();
        await programs[n].run();
        totals.set(kind, (totals.get(kind) ?? 0) + performance.now() - started);
      }
    }
    return new Map([...totals].map(([family, total]) => [family, total / rounds]));
  };
  // An engine optimizes WebAssembly only once it has run for a while.
  await timeFor(shortened(clock));
  return timeFor(clock);
}

/**
 * Waiting for a GPU after each kernel would take longer than most kernels do, so each family is run by itself, many times.
 * That spoils the fit's numbers. The maps, which overwrite the factors, go last.
 */
async function timeApart(session: Session, kernels: readonly Kernel[], clock: Clock): Promise<Map<Family, number>> {
  const families = [...new Set(kernels.map(({ kind }) => kind))];
  const times = new Map<Family, number>();
  for (const family of families.sort((a, b) => Number(a === 'map') - Number(b === 'map'))) {
    const own = kernels.filter(({ kind }) => kind === family);
    times.set(family, onDevice(await timeRuns(session, own, clock)));
  }
  return times;
}

/** The time of one run of all the kernels, and the milliseconds of each family among them. */
export async function timeSweep(
  session: Session,
  kernels: readonly Kernel[],
  clock: Clock,
): Promise<Time & { families: Map<Family, number> }> {
  if (isGpu(session)) {
    const whole = await timeRuns(session, kernels, clock);
    return { ...whole, families: await timeApart(session, kernels, shortened(clock)) };
  }
  const families = await timeInOrder(session, kernels, clock);
  return { wall: [...families.values()].reduce((sum, time) => sum + time, 0), families };
}
