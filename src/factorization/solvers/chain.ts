/** A sampler's sweeps, and what is kept of them. */
import { PolyadError } from '../../base/errors.js';
import { filled, type Work } from '../../base/work.js';
import { add, div, max, mul, sub } from '../../kernels/formulas/expr.js';
import { inTurns } from '../../kernels/platform.js';
import { cellCount } from '../../tensor/shape.js';
import type { Workspace } from '../delta/workspace.js';
import type { Field } from '../plan/field.js';
import type { Assignment, Script } from '../plan/script.js';
import { freeFactors, type Tensors } from '../problem/problem.js';
import type { FitSettings } from '../problem/settings.js';
import { givesCounts } from '../updates/evidence.js';
import { keepBlocks } from './blocks.js';
import { planLoss } from './loss.js';
import type { Outcome, Stepper } from './run.js';
import { sortParameters, type Sweep } from './sweep.js';

const DEFAULT_DRAWS = 100;
/** Fewer draws are kept by default where they would hold more numbers than this, and no more wait to be fetched. */
const KEPT_NUMBERS = 2 ** 26;

/**
 * What a chain's result has as its factors: their `'means'`, or the `'last'` draw where components trade places and scales
 * along the chain. With `'blocks'` it keeps block means for draws, and the factors are the last of those.
 */
export type ChainSummary = 'means' | 'last' | 'blocks';

/** Takes what it needs from the back end after some of the sweeps, which count from 1. */
export interface Keeper extends Required<Pick<Stepper, 'start' | 'save' | 'restore'>> {
  /** By field, the step of its own average of that field. The chain records it in one kernel with its own moments. */
  averages?(script: Script): ReadonlyMap<Field, Assignment>;
  /** Drops what it has kept, at the end of a burn-in that has been made longer. */
  renew(): void;
  readsAfter(sweep: number): boolean;
  /** Takes copies, and gives the function that fetches and keeps them. Those are called in order, before `kept`. */
  read(sweep: number): Promise<() => Promise<void>>;
  kept(): Promise<Pick<Outcome, 'blocks' | 'drawKind'> & { draws: Tensors[] }>;
}

export function burnInOf({ burnIn, iterations }: FitSettings): number {
  if (burnIn === undefined) return Math.floor(iterations / 4);
  if (burnIn < iterations) return burnIn;
  throw new PolyadError(`burnIn is ${burnIn}, which leaves none of the ${iterations} iterations; raise iterations`);
}

function drawsWithinLimit({ problem }: Workspace): number {
  const numbers = problem.factors.reduce((total, { shape }) => total + cellCount(shape), 0);
  return Math.max(1, Math.floor(KEPT_NUMBERS / numbers));
}

/** How many draws to keep, and after which sweeps: at even gaps that end at the last one. `room` limits the default. */
export function thinningOf(settings: FitSettings, room: number): { most: number } & Pick<Keeper, 'readsAfter'> {
  const most = settings.draws ?? Math.min(DEFAULT_DRAWS, room);
  const burnIn = burnInOf(settings);
  const span = settings.iterations - burnIn;
  const keptAfter = (sweeps: number): number =>
    Math.floor((Math.max(0, sweeps - burnIn) * Math.min(most, span)) / span);
  return { most, readsAfter: (sweep) => keptAfter(sweep) > keptAfter(sweep - 1) };
}

function thinned(workspace: Workspace, settings: FitSettings): Keeper {
  const { most, readsAfter } = thinningOf(settings, drawsWithinLimit(workspace));
  let draws: Tensors[] = [];
  return {
    start: () => void (draws = []),
    renew: () => void (draws = []),
    readsAfter,
    async read() {
      const fetch = await workspace.readNamedLater(workspace.factorFields);
      return async () => void (draws = [...draws, await fetch()].slice(-most));
    },
    kept: async () => ({ draws }),
    save: () => ({ draws }),
    restore: (saved) => void (draws = saved.draws as Tensors[]),
  };
}

export function* planChain(sweep: Sweep, settings: FitSettings, given?: ChainSummary): Work<Stepper> {
  const { workspace } = sweep;
  const { problem } = workspace;
  const summary = given ?? (problem.observations.every(givesCounts) ? 'last' : 'means');
  const burnIn = burnInOf(settings);
  const [sweeps, skipped, counted] = ['step', 'skipped', 'counted'].map((name) => workspace.stateField(name));
  // The sweeps that a renewed chain has added to its burn-in are not counted, by the kernels or by the host.
  const step = sub(sweeps, skipped);
  let added = 0;
  const keeper = summary === 'blocks' ? keepBlocks(workspace, burnIn, step) : thinned(workspace, settings);
  const factors =
    summary === 'last' ? [] : freeFactors(problem).map((factor) => [factor.name, workspace.field(factor)] as const);
  const parameters = [...workspace.parameters]
    .filter(([, { state, isShown }]) => state === 'learned' && (isShown || summary === 'means'))
    .map(([name, { field }]) => [name, field] as const);
  const moment = (part: string, [name, field]: readonly [string, Field]): [string, Field] => [
    name,
    workspace.stateField(`${name}.${part}`, field),
  ];

  const routine = yield* workspace.longRoutine('sweep', function* (script) {
    script.assign(counted, max(sub(step, burnIn), 0));
    yield* sweep.record(script);
    // Means and variances over the sweeps after the burn-in. Before that they are the value and 0.
    script.section = 'means';
    const share = div(1, add(counted, 1));
    const steps = new Map([...(keeper.averages?.(script) ?? [])].map(([field, step]) => [field, [step]]));
    for (const tracked of [...factors, ...parameters]) {
      const [[, mean], [, value]] = [moment('mean', tracked), tracked];
      const change = sub(value, mean);
      const [, variance] = factors.includes(tracked) ? moment('variance', tracked) : [];
      steps.set(value, [
        ...(steps.get(value) ?? []),
        [mean, add(mul(sub(1, share), mean), mul(share, value))],
        ...(variance ? [[variance, mul(sub(1, share), add(variance, mul(share, change, change)))] as const] : []),
      ]);
    }
    for (const assignments of steps.values()) script.assignAll(assignments);
  });
  yield;
  const computeLoss = planLoss(sweep);

  /** What the keeper has taken stays on the back end until a loss is read, and comes back with that. */
  const taken: (() => Promise<void>)[] = [];
  const fetchTaken = async (): Promise<void> => {
    for (const fetch of taken.splice(0)) await fetch();
  };
  const keptSoFar = (): ReturnType<Keeper['kept']> => fetchTaken().then(keeper.kept);

  return {
    start() {
      added = 0;
      keeper.start();
    },
    save: () => ({ ...keeper.save(), added }),
    restore(saved) {
      added = (saved.added as number | undefined) ?? 0;
      keeper.restore(saved);
    },
    burnIn,
    async renew(sweepsAdded) {
      await fetchTaken();
      workspace.write(skipped, [(added = sweepsAdded)]);
      keeper.renew();
    },
    async sweep(count, sweepsDone) {
      const done = sweepsDone - added;
      for (let waiting = 1, at = done + 1; at <= done + count; waiting++, at++) {
        if (!keeper.readsAfter(at) && at < done + count) continue;
        await routine.run(waiting);
        waiting = 0;
        if (keeper.readsAfter(at) && taken.push(await keeper.read(at)) >= drawsWithinLimit(workspace))
          await fetchTaken();
      }
    },
    async loss() {
      const loss = await computeLoss();
      await fetchTaken();
      return loss;
    },
    async draws() {
      const { draws } = await keptSoFar();
      return draws.length ? draws : [await workspace.readFactors()];
    },
    async outcome(current) {
      const kept = await keptSoFar();
      if (!kept.draws.length) return { ...current, draws: [current.factors] };
      const read = (part: string, list: typeof factors): Promise<Tensors> =>
        workspace.readNamed(list.map((tracked) => moment(part, tracked)));
      const means = sortParameters(workspace, await read('mean', parameters));
      const block = kept.blocks?.at(-1)!.means ?? {};
      const sds = Object.entries(await read('variance', factors)).map(([name, sd]) => [name, { sd }] as const);
      for (const [, { sd }] of sds) await inTurns(filled(sd.data, (n) => Math.sqrt(sd.data[n])));
      return {
        ...current,
        ...kept,
        factors: {
          ...current.factors,
          ...(summary === 'means' ? await read('mean', factors) : kept.blocks && kept.draws.at(-1)),
        },
        ...(sds.length && { posterior: Object.fromEntries(sds) }),
        learned: { ...current.learned, ...means.learned },
        parameters: { ...current.parameters, ...means.parameters, ...sortParameters(workspace, block).parameters },
      };
    },
  };
}
