/** What Dirichlet and stick-breaking factors share: their entries sum to 1, so an uneven exposure is not conjugate. */
import { add, div, ifLess, max, mul, sub, type Expr } from '../../kernels/formulas/expr.js';
import { logOfRatio } from '../../kernels/formulas/functions.js';
import { cellCount } from '../../tensor/shape.js';
import type { Reference } from '../language/model.js';
import { pick, type Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { isNormalised, normalisedIndices, type Factor, type Place, type Problem } from '../problem/problem.js';
import { weightsOf } from '../problem/weights.js';
import type { Site, Update } from '../updates/contract.js';
import { LEAST_MEAN } from './divergences.js';

/** The indices that a factor does not sum to 1 over. They name its distributions, in the order that its field has in memory. */
export function rowIndices(factor: Factor, field: Field): string[] {
  return field.memoryOrder.filter((index) => !normalisedIndices(factor).includes(index));
}

/** Whether Δ(M) is even along the normalised indices: no cell is missing, and the operands that have them sum to 1. */
export function isConjugate({ factors, indices: all }: Problem, factor: Factor): boolean {
  const summedOver = ({ name, indices }: Reference): string[] => {
    const own = factors.find((each) => each.name === name && isNormalised(each) && !each.fixed);
    return own ? normalisedIndices(own).map((index) => indices[own.indices.indexOf(index)]) : [];
  };
  const shares = (operands: readonly Reference[], indices: readonly string[]): boolean =>
    operands.some((operand) => operand.indices.some((index) => indices.includes(index)));
  const isEven = (reference: Reference, others: readonly Reference[]): boolean => {
    const leaf = others.findIndex((operand, n) => {
      const over = summedOver(operand);
      return over.length && !shares([reference, ...others.toSpliced(n, 1)], over);
    });
    return leaf < 0 ? !shares(others, summedOver(reference)) : isEven(reference, others.toSpliced(leaf, 1));
  };
  const isEvenAt = ({ observed, product, reference }: Place): boolean =>
    !weightsOf(observed) &&
    observed.summary.observed === cellCount(observed.indices.map((index) => all.get(index)!.size)) &&
    isEven(reference, product.toSpliced(product.indexOf(reference), 1));
  return factor.places.every((place) => place.observed.likelihood.isChance || isEvenAt(place));
}

/**
 * Counts with the same totals, moved from where the exposure is above its mean to where it is below: a step towards
 * the z that maximises Σ counts log z − Σ exposure z on the simplex.
 */
export function balanced(script: Script, counts: Field, exposure: Expr, E: Field, rows: readonly string[]): Expr {
  const total = max(sum(script, counts, rows), LEAST_MEAN);
  const excess = sub(exposure, sum(script, mul(exposure, E), rows));
  const gained = mul(max(sub(0, excess), 0), E);
  const shares = script.evaluate(div(add(counts, gained), add(total, max(excess, 0))), pick(E.extent, E.memoryOrder));
  return mul(shares, div(total, max(sum(script, shares, rows), LEAST_MEAN)));
}

/**
 * `balanced` aims at a point and not at the best posterior, so near the end it could lower the bound. This takes its step
 * only in the rows that gain by it, and in every row during a warm-up.
 */
export function neverFalling({ workspace, factor, isWarm, isSmooth }: Site, posterior: Update): Update {
  if (isSmooth || isConjugate(workspace.problem, factor)) return posterior;
  const [E, L] = [workspace.field(factor), posterior.geometric!.field];
  const rows = rowIndices(factor, E);
  const divergence = (script: Script): Expr => {
    const terms: Expr[] = [];
    posterior.addLoss!(script, (term, scale = 1) => terms.push(mul(scale, sum(script, term, rows))));
    return add(...terms);
  };
  const state = [...workspace.stateOf(factor).values()];
  const record: Update['record'] = (script, evidence) => {
    const [N, D] = evidence.counts(script).map((value) => script.like(E, value));
    const before = new Map([E, ...state].map((field) => [field, script.like(field, field)]));
    const divergenceBefore = divergence(script);
    posterior.record(script, { ...evidence, counts: () => [N, D] });
    const ofData = sub(mul(N, logOfRatio(L, max(before.get(L)!, 1e-37))), mul(D, sub(E, before.get(E)!)));
    const gain = add(sum(script, ofData, rows), sub(divergenceBefore, divergence(script)));
    const isTaken = script.evaluate(ifLess(isWarm, 1, gain, 1));
    for (const [field, old] of before) script.assign(field, ifLess(isTaken, 0, old, field));
  };
  return { ...posterior, record };
}
