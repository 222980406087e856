/** Checks a device once, before its first job: a driver that computes wrong numbers reports no error. */
import { DeviceError } from '../session.js';
import { floats } from '../storage.js';
import { Context } from './context.js';
import { acquireGpu, adapterName, USE_THE_CPU, type Gpu } from './device.js';
import { requiredAnswers, subgroupAnswers, type KnownAnswers } from './known-answers.js';
import { resolveLimits, type Limits } from './limits.js';
import { Memory } from './memory.js';
import { buildRound } from './program.js';
import { Queue } from './queue.js';

/** The first wrong answer, in words. */
function faultOf({ label, expected, names, tolerance = 0 }: KnownAnswers, found: Float32Array): string[] {
  const at = expected.findIndex((value, n) => !(Math.abs(found[n] - value) <= tolerance * Math.abs(value)));
  if (at < 0) return [];
  const [got, wanted] = [found[at], expected[at]].map((value) => Number(value.toPrecision(7)));
  return [`${label} (${names?.[at] ?? 'a result'} is ${got}, not ${wanted})`];
}

/** Runs the checks as a job's dispatches are run, with one read. */
async function faultsOf(checks: readonly KnownAnswers[], gpu: Gpu, limits: Limits): Promise<string[]> {
  const dispatches = checks.map(({ given = [], expected, ...dispatch }) => {
    const arrays = {
      given: { storage: floats(given), offset: 0 },
      found: { storage: floats(expected.length), offset: 0 },
    };
    return { ...dispatch, arrays, operations: 0, bytes: 0 };
  });
  const context = new Context(gpu);
  try {
    const [memory, queue] = [new Memory(context, limits, Infinity), new Queue(context)];
    memory.allocate(dispatches.flatMap(({ arrays }) => [arrays.given.storage, arrays.found.storage]));
    await queue.add(await buildRound(dispatches, context, memory, limits), 0);
    const parts = dispatches.map(({ arrays: { found } }) => ({
      place: memory.placeOf(found.storage),
      length: found.storage.length,
    }));
    const found = await queue.read(parts, limits.pageLength);
    return checks.flatMap((check, n) => faultOf(check, found[n]));
  } finally {
    context.close();
  }
}

/** Turns subgroups off if they fail, and gives the faults that remain. */
async function check(gpu: Gpu): Promise<string[]> {
  const limits = resolveLimits(gpu);
  const [faults, [subgroupFault]] = await Promise.all([
    faultsOf(requiredAnswers(limits), gpu, limits),
    limits.subgroups ? faultsOf(subgroupAnswers(limits), gpu, limits).catch(({ message }) => [message]) : [],
  ]);
  if (subgroupFault) Object.assign(gpu, { subgroupSize: 1, subgroupFault });
  return faults;
}

/** The shared device, if it gives the known answers. */
export async function acquireCheckedGpu(): Promise<Gpu> {
  const gpu = await acquireGpu();
  gpu.faults ??= check(gpu).catch((error) => {
    // An error, such as a lack of memory, may pass. A wrong answer is held against the device for good.
    gpu.faults = undefined;
    throw error;
  });
  const faults = await gpu.faults;
  if (!faults.length) return gpu;
  throw new DeviceError(
    `the GPU "${adapterName(gpu.info)}" failed the check of ${faults.join(' and of ')}: update its driver, ${USE_THE_CPU}`,
  );
}
