/**
 * Safeguarded extrapolation around any updates that lower the loss. Before a sweep, every factor is pushed on along its
 * last change. A block of sweeps that fails to lower the loss is undone and run again plainly.
 */
import { add, div, exp, ifLess, log, max, min, mul, sub, type Expr } from '../../kernels/formulas/expr.js';
import { dense } from '../../tensor/dense.js';
import type { DenseTensor } from '../../tensor/types.js';
import { imputedBox, unknownsOf } from '../delta/normal-equations.js';
import type { Workspace } from '../delta/workspace.js';
import { sizeOf, type Field } from '../plan/field.js';
import type { Routine } from '../plan/plan.js';
import { totalOver } from '../plan/shard.js';
import { freeFactors, observationsOf, squaresOf, weightedSquares, type Factor } from '../problem/problem.js';
import { checkInterval, type Settings } from '../problem/settings.js';
import type { Update } from '../updates/contract.js';
import { planAnnealing } from './annealing.js';
import { lossScaleOf, planLoss } from './loss.js';
import type { Stepper } from './run.js';
import type { Sweep } from './sweep.js';

/** The most sweeps that are at risk of being undone. */
const LONGEST_BLOCK = 10;
/** A loss costs up to half a sweep. Longer blocks lose more than that to overshooting, and to sweeps after the end. */
const USUAL_BLOCK = 5;
/** A loss can seem to rise by this share of the sums that it is made of. */
const ROUNDING = { f32: 1e-6, f64: 1e-14 };
const FIRST_LIMIT = 0.9;
const HIGHEST_LIMIT = 0.98;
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

export function withMomentum(plain: Sweep, settings: Settings): Stepper {
  const { workspace, parts } = plain;
  const [age, limit] = [workspace.stateField('age'), workspace.stateField('limit')];
  const sweep = workspace.routine('sweep', (script) => {
    const beta = script.evaluate(min(limit, div(age, add(age, 3))));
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
    plain.record(script);
  });
  const computeLoss = planLoss(plain);
  const annealing = planAnnealing(workspace);
  const cancelling = cancellingSums(workspace);
  const mute = annealing && planMute(plain);
  const moving = [
    ...freeFactors(workspace.problem).map((factor) => [factor.name, workspace.field(factor)] as const),
    ...[...workspace.parameters].flatMap(([name, { field, state }]) =>
      state === 'learned' ? [[name, field] as const] : [],
    ),
  ].map(([name, field]) => [field, workspace.stateField(`safe ${name}`, field)]);
  const keep = workspace.routine('keep', (script) => moving.forEach(([field, safe]) => script.assign(safe, field)));
  const undo = workspace.routine('undo', (script) => moving.forEach(([field, safe]) => script.assign(field, safe)));

  const interval = checkInterval(settings, totalOver(workspace.ranks, sweep.operations), USUAL_BLOCK);
  const block = Math.min(interval, LONGEST_BLOCK);
  const lossScale = lossScaleOf(plain);
  let [safeLoss, safeSweeps, betaLimit, isSettled] = [Infinity, 0, FIRST_LIMIT, false];

  /** Whether a fall of the loss over some sweeps is more than the tolerance. */
  const gains = (from: number, to: number, sweeps: number): boolean =>
    to < from - settings.tolerance * sweeps * (lossScale ?? Math.abs(from));

  /** Runs a block again without pushes, and gives its loss. Plain sweeps gain less and less, so the first can show the end. */
  const redo = async (count: number): Promise<number> => {
    workspace.write(limit, [0]);
    await undo.run();
    await sweep.run();
    let loss = await computeLoss();
    if (count > 1 && gains(safeLoss, loss, 1)) {
      await sweep.run(count - 1);
      loss = await computeLoss();
    }
    workspace.write(age, [1]);
    return loss;
  };

  /** Keeps or redoes the sweeps since the last safe point. */
  const settle = async (done: number): Promise<void> => {
    const count = done - safeSweeps;
    let loss = await computeLoss();
    // Too small a gain is redone too, so that only plain sweeps can show convergence.
    if (gains(safeLoss, loss, count) || safeLoss === Infinity) {
      betaLimit = Math.min(HIGHEST_LIMIT, 1 - (1 - betaLimit) * 0.98 ** count);
    } else {
      betaLimit = Math.max(0.3, 1 - 1.5 * (1 - betaLimit));
      loss = await redo(count);
      // Shrinkage can raise the loss, and so can rounding. The fit has then gone as far as it can.
      const rounding = ROUNDING[workspace.session.precision] * (Math.abs(safeLoss) + cancelling);
      if (!(loss <= safeLoss + rounding)) await undo.run();
      if (!(loss <= safeLoss)) loss = safeLoss;
    }
    workspace.write(limit, [betaLimit]);
    await annealing?.adapt(loss);
    await keep.run();
    [safeLoss, safeSweeps] = [loss, done];
  };

  return {
    usualInterval: USUAL_BLOCK,
    async start() {
      [safeLoss, safeSweeps, betaLimit, isSettled] = [Infinity, 0, FIRST_LIMIT, false];
      workspace.write(limit, [betaLimit]);
      const isGiven = freeFactors(workspace.problem).every(({ init }) => init);
      if (!isGiven && !annealing) return;
      const loss = await computeLoss();
      await annealing?.adapt(loss);
      if (mute && loss > squaresOf(workspace.problem) / 2) await mute.run();
      if (!isGiven || !Number.isFinite(loss)) return;
      safeLoss = loss;
      await keep.run();
    },
    warmUp: annealing && {
      sweepsOf: () => annealing.sweeps,
      async sweep(count, done) {
        for (let at = done; at < done + count; at++) {
          await annealing.adapt(await computeLoss(), at);
          // At age 0 there is no push.
          await sweep.run();
          workspace.write(age, [0]);
        }
        if (done + count === annealing.sweeps) await annealing.adapt(await computeLoss());
      },
    },
    async sweep(count, done) {
      for (const end = done + count; done < end;) {
        const step = Math.min(end - done, block - (done % block));
        await sweep.run(step);
        done += step;
        isSettled = done % block === 0 || done === settings.iterations;
        if (isSettled) await settle(done);
      }
    },
    loss: async () => (isSettled ? safeLoss : computeLoss()),
    save: () => ({ momentum: dense([safeLoss, safeSweeps, betaLimit]) }),
    restore: ({ momentum }) => void ([safeLoss, safeSweeps, betaLimit] = (momentum as DenseTensor).data),
  };
}
