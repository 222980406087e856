/** The loss of a sweep: a negative log posterior or, where factors have posteriors, a negative evidence bound. */
import { mul, neg } from '../../kernels/formulas/expr.js';
import { expm1 } from '../../kernels/formulas/functions.js';
import { lossOf, ONE } from '../language/likelihood.js';
import type { Field } from '../plan/field.js';
import type { AddToTotal, Total } from '../plan/plan.js';
import type { Script } from '../plan/script.js';
import { kindOf } from '../updates/contract.js';
import { exposedPlaces, givesCounts } from '../updates/evidence.js';
import { misfitOf } from '../updates/noise.js';
import { addPenalty, wholePenalty } from '../updates/penalty.js';
import type { Sweep } from './sweep.js';

/**
 * Adds Σ_observed X̂(E) − X̂(L) for counts, by changing one operand at a time from L to E. The two sums apart would agree
 * in their first seven digits at large counts.
 */
function addSpread({ workspace, parts }: Sweep, script: Script, addToTotal: AddToTotal): void {
  const alias = (name: string): string => `geometric ${name}`;
  const aliased = [...workspace.geometricValues].map(([name, operand]) => [alias(name), operand] as const);
  const values = new Map([...workspace.values, ...aliased]);
  for (const { site, update } of parts.filter((part) => part.update.geometric)) {
    const places = exposedPlaces(site.factor).map(({ observed, product, reference }) => {
      const mixed = product.map((operand, n) =>
        n < product.indexOf(reference) ? { ...operand, name: alias(operand.name) } : operand,
      );
      return { observed, product: mixed, reference };
    });
    if (!places.length) continue;
    const [exposure] = workspace.delta(script, site.factor, () => [ONE], { values, places });
    addToTotal(mul(workspace.field(site.factor), neg(expm1(update.geometric!.logRatio(script))), exposure));
  }
}

/** Plan the sweep first. `into` takes the part of the loss that varies. */
export function planLoss(sweep: Sweep, into?: Field): Total {
  const { workspace, parts, noises, solver } = sweep;
  const { observations, factors } = workspace.problem;
  const { mode } = solver.method;
  const addTerms = (script: Script, add: AddToTotal): void => {
    const addToTotal: AddToTotal = (value, scale) => add(workspace.unpadded(value), scale);
    for (const observed of observations) {
      const noise = noises.find((each) => each.observed === observed);
      if (noise) noise.addLoss(script, addToTotal);
      else if (workspace.uncertain.size && !givesCounts(observed))
        addToTotal(misfitOf(workspace, script, observed), observed.likelihood.weight);
      else workspace.addCells(script, addToTotal, observed, lossOf(observed), workspace.geometricValues);
    }
    addSpread(sweep, script, addToTotal);
    for (const factor of factors.filter(({ prior }) => prior && mode !== 'meanField')) {
      const penalty = kindOf(factor.prior!).penalty?.(factor.prior!.options, mode);
      addPenalty(wholePenalty(penalty), factor, workspace.field(factor), addToTotal);
    }
    for (const { update } of parts) update.addLoss?.(script, addToTotal);
  };
  const varying = workspace.total('loss', addTerms, into);

  const lacking = observations.filter(
    ({ likelihood }) => likelihood.constant && (workspace.isVariational || mode === 'meanField'),
  );
  if (!lacking.length) return varying;
  const ofData = workspace.total('constants', (script, addToTotal) => {
    for (const observed of lacking) workspace.addCells(script, addToTotal, observed, observed.likelihood.constant!);
  });
  let constant: number | undefined;
  const whole = async (): Promise<number> => (constant ??= await ofData()) + (await varying());
  return Object.assign(whole, { routine: varying.routine });
}

/** With learned noise the loss holds n log sd, whose size says nothing. Its changes are n / 2 times those of log Σ r². */
export function lossScaleOf({ noises }: Sweep): number | undefined {
  const learning = noises.filter(({ observed }) => observed.likelihood.options.weight === 'learn');
  return learning.reduce((total, { observed }) => total + observed.summary.observed / 2, 0) || undefined;
}
