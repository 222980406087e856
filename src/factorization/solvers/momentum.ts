/**
 * Safeguarded extrapolation around any updates that lower the loss. Before a sweep, every factor is pushed on along its
 * last change. A block of sweeps that fails to lower the loss is undone and run again plainly.
 */
import { add, div, exp, ifLess, log, max, min, mul, sub, type Expr } from '../../kernels/formulas/expr.js';
import { dense } from '../../tensor/dense.js';
import type { Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { freeFactors, type Factor } from '../problem/problem.js';
import { checkInterval, type Settings } from '../settings.js';
import type { Run } from './solver.js';
import type { Workspace } from '../delta/workspace.js';

export interface Update {
  record(script: Script): void;
  /** Where the factor lives. One with a floor moves by ratios, and so never reaches zero. */
  readonly domain: 'signed' | 'nonnegative' | { readonly floor: number };
}

/** The most sweeps that are at risk of being undone. */
const LONGEST_BLOCK = 10;
const FIRST_LIMIT = 0.9;
const HIGHEST_LIMIT = 0.98;
/** The most that extrapolation may multiply or divide a positive entry by. */
const LARGEST_RATIO = 2;

function extrapolated({ domain }: Update, Z: Field, before: Field, beta: Field): Expr {
  if (typeof domain === 'object') {
    const ratio = min(max(div(Z, before), 1 / LARGEST_RATIO), LARGEST_RATIO);
    return ifLess(0, before, max(mul(Z, exp(mul(beta, log(ratio)))), min(Z, domain.floor)), Z);
  }
  const pushed = add(Z, mul(beta, sub(Z, before)));
  return domain === 'signed' ? pushed : max(pushed, 0);
}

export function withMomentum(workspace: Workspace, settings: Settings, updateOf: (factor: Factor) => Update): Run {
  const factors = freeFactors(workspace.problem);
  const before = new Map(factors.map((factor) => [factor, workspace.stateField(`before ${factor.name}`, factor)]));
  const safe = new Map(factors.map((factor) => [factor, workspace.stateField(`safe ${factor.name}`, factor)]));
  const updates = new Map(factors.map((factor) => [factor, updateOf(factor)]));
  const [age, limit] = [workspace.stateField('age'), workspace.stateField('limit')];

  const sweep = workspace.routine('sweep', (script) => {
    const beta = script.evaluate(min(limit, div(age, add(age, 3))));
    script.assign(age, add(age, 1));
    // All move before any is updated. Otherwise each would undo the last one's change of scale, and overshoot in turn.
    for (const factor of factors) {
      const [Z, previous] = [workspace.field(factor), before.get(factor)!];
      script.assignAll([
        [Z, extrapolated(updates.get(factor)!, Z, previous, beta)],
        [previous, Z],
      ]);
    }
    workspace.eachFactor(script, (factor) => updates.get(factor)!.record(script));
  });
  const computeLoss = workspace.planLoss();
  const keep = workspace.routine('keep', (script) =>
    factors.forEach((factor) => script.assign(safe.get(factor)!, workspace.field(factor))),
  );
  const undo = workspace.routine('undo', (script) =>
    factors.forEach((factor) => script.assign(workspace.field(factor), safe.get(factor)!)),
  );

  const interval = checkInterval(settings, sweep.operations);
  const block = Math.min(interval, LONGEST_BLOCK);
  let [safeLoss, safeSweeps, betaLimit, isSettled] = [Infinity, 0, FIRST_LIMIT, false];

  /** Keeps or redoes the sweeps since the last safe point. */
  const settle = async (done: number): Promise<void> => {
    const count = done - safeSweeps;
    let loss = await computeLoss();
    // Too small a gain is redone too, so that only plain sweeps can show convergence.
    if (loss < safeLoss - settings.tolerance * count * Math.abs(safeLoss) || safeLoss === Infinity) {
      betaLimit = Math.min(HIGHEST_LIMIT, 1 - (1 - betaLimit) * 0.98 ** count);
    } else {
      betaLimit = Math.max(0.3, 1 - 1.5 * (1 - betaLimit));
      workspace.write(limit, [0]);
      await undo.run();
      await sweep.run(count);
      workspace.write(age, [1]);
      loss = await computeLoss();
    }
    workspace.write(limit, [betaLimit]);
    await keep.run();
    [safeLoss, safeSweeps] = [loss, done];
  };

  return {
    async start() {
      [safeLoss, safeSweeps, betaLimit, isSettled] = [Infinity, 0, FIRST_LIMIT, false];
      workspace.write(limit, [betaLimit]);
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
    restore: ({ momentum }) => void ([safeLoss, safeSweeps, betaLimit] = momentum.data),
  };
}
