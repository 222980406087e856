/**
 * Safeguarded extrapolation around any updates that lower the loss. Before a sweep, every factor is pushed on along its
 * last change. A block of sweeps that fails to lower the loss is undone and run again plainly. Between two checks of the
 * loss, kernels judge the blocks, and the plain sweeps are then the next block's.
 */
import type { Work } from '../../base/work.js';
import { add, div, exp, ifLess, log, max, min, mul, sub, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { dense } from '../../tensor/dense.js';
import type { DenseTensor } from '../../tensor/types.js';
import { imputedBox, unknownsOf } from '../delta/normal-equations.js';
import type { Workspace } from '../delta/workspace.js';
import { scalar, sizeOf, type Field } from '../plan/field.js';
import type { Routine } from '../plan/plan.js';
import type { Assignment, Script } from '../plan/script.js';
import { totalOver } from '../plan/shard.js';
import { freeFactors, observationsOf, squaresOf, weightedSquares, type Factor } from '../problem/problem.js';
import { checkInterval, type FitSettings } from '../problem/settings.js';
import type { Update } from '../updates/contract.js';
import { planAnnealing, type Annealing } from './annealing.js';
import { lossScaleOf, planLoss } from './loss.js';
import type { Stepper, WarmUp } from './run.js';
import type { Sweep } from './sweep.js';

/** The most sweeps that are at risk of being undone. */
const LONGEST_BLOCK = 10;
/** A loss costs up to half a sweep. Longer blocks lose more than that to overshooting, and to sweeps after the end. */
const USUAL_BLOCK = 5;
/** A loss can seem to rise by this share of the sums that it is made of. */
const ROUNDING = { f32: 1e-6, f64: 1e-14 };
const FIRST_LIMIT = 0.9;
const [LOWEST_LIMIT, HIGHEST_LIMIT] = [0.3, 0.98];
/** Stands for the loss of a start that has none. */
const NO_LOSS = { f32: 2 ** 127, f64: 2 ** 1023 };
/** The most that extrapolation may multiply or divide a positive entry by. */
const LARGEST_RATIO = 2;

/** An entry with a floor moves by ratios. */
function extrapolated({ isSigned }: Factor, { floor }: Update, Z: Field, before: Field, beta: Field): Expr {
  if (floor !== undefined) {
    const ratio = min(max(div(Z, before), 1 / LARGEST_RATIO), LARGEST_RATIO);
    return ifLess(0, before, max(mul(Z, exp(mul(beta, log(ratio)))), min(Z, floor)), Z);
  }
  const pushed = add(Z, mul(beta, sub(Z, before)));
  return isSigned ? pushed : max(pushed, 0);
}

/** The loss of absent zeros is a difference of sums as large as Σ x², whose rounding it keeps. */
function cancellingSums(workspace: Workspace): number {
  return workspace.problem.observations
    .filter((observed) => observed.likelihood.hasNoise && workspace.cellsOf(observed).kind === 'zeros')
    .reduce((total, each) => total + each.likelihood.weight * weightedSquares(each), 0);
}

/**
 * Missing cells that are imputed from a start worse than zero would pass its errors on to the weak components, for many
 * sweeps. The first update does not otherwise need its factor's start, so this all but zeroes that.
 */
function planMute({ workspace, parts: [first] }: Sweep): Routine | undefined {
  const { factor } = first.site;
  const size = sizeOf(unknownsOf(workspace, factor));
  const imputes = observationsOf(factor).some((observed) => imputedBox(workspace, observed, size));
  if (!imputes || !first.site.shrinkage || !factor.isSigned || factor.init) return undefined;
  const Z = workspace.field(factor);
  return workspace.routine('mute', (script) => script.assign(Z, mul(Z, 1e-3)));
}

/** Sweeps without pushes, before each of which the damping falls. */
function planCooling(workspace: Workspace, annealing: Annealing, sweep: Routine, loss: Routine): WarmUp {
  const [age, latest, cooled] = ['age', 'loss', 'cooled'].map((name) => workspace.stateField(name));
  const cool = workspace.routine('cool', (script) => {
    annealing.adapt(script, latest, cooled);
    // At age 0 there is no push.
    script.assignAll([
      [age, 0],
      [cooled, add(cooled, 1)],
    ]);
  });
  return {
    sweepsOf: () => annealing.sweeps,
    async sweep(count, done) {
      for (let at = 0; at < count; at++) for (const routine of [loss, cool, sweep]) await routine.run();
      if (done + count === annealing.sweeps) for (const routine of [loss, cool]) await routine.run();
    },
  };
}

export function* withMomentum(plain: Sweep, settings: FitSettings): Work<Stepper> {
  const { workspace, parts } = plain;
  const [age, limit, isPlain] = ['age', 'limit', 'isPlain'].map((name) => workspace.stateField(name));
  const sweep = yield* workspace.longRoutine('sweep', function* (script) {
    const beta = script.evaluate(ifLess(0, isPlain, 0, min(limit, div(age, add(age, 3)))));
    script.assign(age, add(age, 1));
    // All move before any is updated. Otherwise each would undo the last one's change of scale, and overshoot in turn.
    for (const { site, update } of parts) {
      for (const factor of site.block) {
        const [Z, previous] = [workspace.field(factor), workspace.stateField(`before ${factor.name}`, factor)];
        script.assignAll([
          [Z, extrapolated(factor, update, Z, previous, beta)],
          [previous, Z],
        ]);
      }
    }
    yield* plain.record(script);
  });
  const interval = checkInterval(settings, totalOver(workspace.ranks, sweep.operations), USUAL_BLOCK);
  const block = Math.min(interval, LONGEST_BLOCK);
  const annealing = planAnnealing(workspace);
  const usesLoss = annealing || block < interval;
  const [latest, least] = ['loss', 'least loss'].map((name) => (usesLoss ? workspace.stateField(name) : scalar()));
  const computeLoss = planLoss(plain, usesLoss ? latest : undefined);
  const cancelling = cancellingSums(workspace);
  const mute = annealing && planMute(plain);
  const moving = [
    ...freeFactors(workspace.problem).map((factor) => [factor.name, workspace.field(factor)] as const),
    ...[...workspace.parameters].flatMap(([name, { field, state }]) =>
      state === 'learned' ? [[name, field] as const] : [],
    ),
  ].map(([name, field]) => [field, workspace.stateField(`safe ${name}`, field)]);

  /** Ends a block. `either` picks its first value if the block is kept, and its second if that is undone. */
  const recordEnd = (script: Script, either: (kept: Value, undone: Value) => Value): void => {
    const exchange = ([field, safe]: readonly Field[]): Assignment[] =>
      [field, safe].map((each) => [each, either(field, safe)] as const).filter(([each, value]) => each !== value);
    for (const pair of moving) script.assignAll(exchange(pair));
    const slack = sub(1, limit);
    const lowered = max(LOWEST_LIMIT, sub(1, mul(1.5, slack)));
    const raised = min(HIGHEST_LIMIT, sub(1, mul(0.98 ** block, slack)));
    script.assignAll([
      ...exchange([latest, least]),
      [limit, either(ifLess(0, isPlain, lowered, raised), limit)],
      [age, ifLess(0, isPlain, 1, age)],
      [isPlain, either(0, 1)],
    ]);
  };
  const keep = workspace.routine('keep', (script) => recordEnd(script, (kept) => kept));
  const undo = workspace.routine('undo', (script) => recordEnd(script, (_, undone) => undone));
  const judge =
    block < interval &&
    workspace.routine('judge', (script) => recordEnd(script, (kept, undone) => ifLess(latest, least, kept, undone)));
  const adapt = annealing && workspace.routine('adapt', (script) => annealing.adapt(script, latest));

  const lossScale = lossScaleOf(plain);
  let [safeLoss, safeSweeps, isSettled] = [Infinity, 0, false];

  /** Whether a fall of the loss over some sweeps is more than the tolerance. */
  const gains = (from: number, to: number, sweeps: number): boolean =>
    to < from - settings.tolerance * sweeps * (lossScale ?? Math.abs(from));

  /**
   * Runs a block again without pushes, and gives its loss. Plain sweeps gain less and less, so the first can show the end.
   * Where losses are asked for seldom, that is not worth one more.
   */
  const redo = async (count: number): Promise<number> => {
    const first = judge ? count : 1;
    await undo.run();
    await sweep.run(first);
    const loss = await computeLoss();
    if (count === first || !gains(safeLoss, loss, 1)) return loss;
    await sweep.run(count - 1);
    return computeLoss();
  };

  /** Keeps or redoes the sweeps since the last safe point. */
  const settle = async (done: number): Promise<void> => {
    const count = ((done - safeSweeps - 1) % block) + 1;
    const fetchLeast = judge && count < done - safeSweeps && (await workspace.readLater([least]));
    let loss = await computeLoss();
    const [judged] = fetchLeast ? (await fetchLeast())[0].data : [Infinity];
    if (judged < Math.min(safeLoss, NO_LOSS[workspace.session.precision])) safeLoss = judged;
    // Too small a gain is redone too, so that only plain sweeps can show convergence.
    if (!gains(safeLoss, loss, count) && safeLoss < Infinity) {
      loss = await redo(count);
      // Shrinkage can raise the loss, and so can rounding. The fit has then gone as far as it can.
      const rounding = ROUNDING[workspace.session.precision] * (Math.abs(safeLoss) + cancelling);
      if (!(loss <= safeLoss + rounding)) await undo.run();
      if (!(loss <= safeLoss)) loss = safeLoss;
    }
    await adapt?.run();
    await keep.run();
    [safeLoss, safeSweeps] = [loss, done];
  };

  return {
    usualInterval: USUAL_BLOCK,
    async start() {
      [safeLoss, safeSweeps, isSettled] = [Infinity, 0, false];
      const isGiven = freeFactors(workspace.problem).every(({ init }) => init);
      if (isGiven || annealing) {
        const loss = await computeLoss();
        await adapt?.run();
        if (mute && loss > squaresOf(workspace.problem) / 2) await mute.run();
        if (isGiven && Number.isFinite(loss)) safeLoss = loss;
      }
      // Kernels can undo even the first block, if its loss is not finite.
      if (safeLoss < Infinity || judge) await keep.run();
      if (safeLoss === Infinity) workspace.write(least, [NO_LOSS[workspace.session.precision]]);
      workspace.write(limit, [FIRST_LIMIT]);
    },
    warmUp: annealing && planCooling(workspace, annealing, sweep, computeLoss.routine),
    async sweep(count, done, endsAtCheck) {
      for (const end = done + count; done < end;) {
        const toGo = block - ((done - (judge ? safeSweeps : 0)) % block);
        const step = Math.min(end - done, toGo);
        await sweep.run(step);
        done += step;
        isSettled = (judge ? done === end && endsAtCheck === true : step === toGo) || done === settings.iterations;
        if (isSettled) await settle(done);
        else if (judge && step === toGo)
          for (const routine of [computeLoss.routine, judge, adapt]) await routine?.run();
      }
    },
    loss: async () => (isSettled ? safeLoss : computeLoss()),
    save: () => ({ momentum: dense([safeLoss, safeSweeps]) }),
    restore: ({ momentum }) => void ([safeLoss, safeSweeps] = (momentum as DenseTensor).data),
  };
}
