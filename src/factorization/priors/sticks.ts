/** Stick-breaking weights (Blei and Jordan 2006): each component takes a beta share of what those before it left. */
import { POSITIVE } from '../../base/options.js';
import { add, div, exp, ifLess, log, max, mul, sub, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { digammaLessLog } from '../../kernels/formulas/special.js';
import { priorOf } from '../language/model.js';
import { Field, positionsAlong } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { freeFactors, isNormalised, normalisedIndices, type Factor, type Problem } from '../problem/problem.js';
import type { Need, Planner, PriorKind } from '../updates/contract.js';
import { gammaDivergence, LEAST_MEAN, leastRatio, shapeDivergence, SHARP } from './divergences.js';
import { balanced, isConjugate, neverFalling } from './simplex.js';

/** A Dirichlet parameter so large that no data moves the background from being uniform. */
const UNIFORM = 1e12;
/** Components with fewer counts keep the order of their positions, so that empty ones do not trade places for ever. */
const EMPTY = 1;

type Options = { readonly alpha?: number; readonly background?: number };

/** The axis of `factor` that holds the components of sticks with a background, if it shares a product with them. */
function backgroundAxis({ model }: Problem, factor: Factor): number | undefined {
  const hasBackground = (name: string): boolean =>
    priorOf(model, name)?.kind === sticks && Boolean(priorOf(model, name)!.options.background);
  return factor.places
    .flatMap(({ product, reference }) =>
      product
        .filter((operand) => operand !== reference && hasBackground(operand.name))
        .map((sticks) => reference.indices.indexOf(sticks.indices[0])),
    )
    .find((axis) => axis >= 0);
}

function refusal({ problem, factor }: Need): string | undefined {
  if (factor.indices.length !== 1)
    return `sticks are weights over one index, such as ${factor.name}[r]; for a table use dirichlet(over=index)`;
  for (const other of freeFactors(problem)) {
    const index = other.indices[backgroundAxis(problem, other) ?? -1];
    if (index && !(isNormalised(other) && !normalisedIndices(other).includes(index)))
      return `a background is uniform in each factor, so ${other.name} needs a dirichlet prior over an index other than ${index}`;
  }
}

/** The Dirichlet parameter of a factor, with the column of a background component held uniform. */
export function alphaBesideSticks(problem: Problem, factor: Factor, alpha: number): Value {
  const axis = backgroundAxis(problem, factor);
  if (axis === undefined) return alpha;
  const values = new Float64Array(factor.shape[axis]).fill(alpha).fill(UNIFORM, 0, 1);
  return Field.of(new Map([[factor.indices[axis], values.length]]), values);
}

/**
 * The sticks are broken in order of falling counts, or empty components would stay stuck between full ones. The order
 * is a field of its own, so no factor has to be permuted. A concentration that is not stated has a Gamma(1, 1) prior.
 */
const posterior: Planner<Options> = (site) => {
  const { workspace, factor, options: stated } = site;
  const E = workspace.field(factor);
  const [index] = factor.indices;
  const last = E.size - 1;
  const state = (name: string): Field => workspace.stateField(`${factor.name}.${name}`, factor);
  // Stick k is Beta(taken, left), and is broken at `place`.
  const [L, n, place, taken, left] = ['geometric', 'counts', 'place', 'taken', 'left'].map(state);
  const alpha = workspace.parameter(`${factor.name}.alpha`, { stated: stated.alpha, first: 1 });
  const concentration = alpha.field;
  const position = positionsAlong(index, E.size);

  const ifBackground = (then: Value, otherwise: Value): Value =>
    stated.background ? ifLess(position, 1, then, otherwise) : otherwise;
  const unlessLast = (value: Value): Expr => ifLess(place, last, value, 0);
  const takenPrior = ifBackground(stated.background ?? 1, 1);
  const leftPrior = stated.alpha === undefined ? ifBackground(1, concentration) : concentration;
  const whole = add(taken, left);
  const sticksOfAlpha = Math.max(0, last - (stated.background ? 1 : 0));

  const other = (field: Field): Field => field.renamed([`${index}'`]);
  const ofEarlier = (script: Script, value: Expr): Field =>
    sum(script, ifLess(other(place), place, other(script.evaluate(value)), 0), [index]);
  /** The log of a weight, or of its L / E, from the same function of one beta share. */
  const alongSticks = (script: Script, ofShare: (part: Field) => Expr): Expr =>
    add(unlessLast(ofShare(taken)), ofEarlier(script, ofShare(left)));
  const logMean = (part: Field): Expr => log(div(part, whole));
  const logRatioOf = (part: Field): Expr => sub(digammaLessLog(part), digammaLessLog(whole));

  const breakSticks = (script: Script, counts: Expr): void => {
    script.assign(n, counts);
    const key = script.evaluate(ifBackground(1e30, max(n, EMPTY)));
    const byPosition = ifLess(other(position), position, 1, 0);
    script.assign(place, sum(script, ifLess(key, other(key), 1, ifLess(other(key), key, 0, byPosition)), [index]));
    script.assignAll([
      [taken, add(takenPrior, n)],
      [left, add(leftPrior, sum(script, ifLess(place, other(place), other(n), 0), [index]))],
    ]);
    const mean = max(exp(alongSticks(script, logMean)), LEAST_MEAN);
    script.assignAll([
      [E, mean],
      [L, mul(mean, max(exp(alongSticks(script, logRatioOf)), leastRatio(site)))],
    ]);
  };

  return neverFalling(site, {
    geometric: { field: L, logRatio: (script) => alongSticks(script, logRatioOf) },
    sharpen(script) {
      if (alpha.state === 'learned') script.assign(concentration, 1);
      breakSticks(script, mul(SHARP, div(E, max(sum(script, E), LEAST_MEAN))));
    },
    record(script, evidence) {
      const [counts, exposure] = evidence.counts(script);
      const isEven = isConjugate(workspace.problem, factor);
      breakSticks(script, isEven ? counts : balanced(script, script.evaluate(counts), exposure, E, []));
      if (alpha.state !== 'learned') return;
      const logLeft = sum(script, unlessLast(ifBackground(0, add(logMean(left), logRatioOf(left)))));
      script.assign(concentration, div(1 + sticksOfAlpha, sub(1, logLeft)));
    },
    addLoss(_, addToTotal) {
      const priorWhole = add(takenPrior, leftPrior);
      const ofPart = (part: Field, prior: Value): Expr =>
        gammaDivergence(part, prior, mul(priorWhole, div(part, whole)));
      const ofParts = add(ofPart(taken, takenPrior), ofPart(left, leftPrior));
      addToTotal(unlessLast(sub(ofParts, shapeDivergence(whole, priorWhole))));
      if (stated.alpha !== undefined) return;
      // The sticks' priors were taken at the mean of α, where they have its expected log.
      const shape = 1 + sticksOfAlpha;
      addToTotal(sub(gammaDivergence(shape, 1, concentration), mul(sticksOfAlpha, digammaLessLog(shape))));
    },
    report: () => workspace.readNamed(Object.entries({ counts: n, place, taken, left })),
  });
};

export const sticks: PriorKind<Options> = {
  options: { alpha: POSITIVE, background: POSITIVE },
  domain: 'simplex',
  updates: { meanField: { counts: posterior } },
  refusal,
  // Each stick depends on all those before it.
  joins: ({ indices }) => indices,
};
