/** Stick-breaking weights (Blei and Jordan 2006): each component takes a beta share of what those before it left. */
import { add, div, exp, ifLess, log, max, mul, sub, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { ModelError } from '../language/model.js';
import { Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import type { Factor, Problem } from '../problem/problem.js';
import type { Workspace } from '../delta/workspace.js';
import { LEAST_MEAN } from './gamma.js';
import { gammaDivergence, shapeDivergence, SHARP, type Posterior } from '../bayes/posterior.js';
import { balanced, isConjugate, normalisedIndices } from './simplex.js';
import { digammaLessLog } from '../../kernels/formulas/special.js';

/** A Dirichlet parameter so large that no data moves the background from being uniform. */
const UNIFORM = 1e12;
/** Components with fewer counts keep the order of their positions, so that empty ones do not trade places for ever. */
const EMPTY = 1;

/** The axis of `factor` that holds the components of sticks with a background, if it shares a product with them. */
function backgroundAxis({ model }: Problem, factor: Factor): number | undefined {
  const hasBackground = (name: string): boolean =>
    model.priors.some((prior) => prior.factor === name && prior.name === 'sticks' && prior.background);
  return factor.places
    .flatMap(({ product, reference }) =>
      product
        .filter((operand) => operand !== reference && hasBackground(operand.name))
        .map((sticks) => reference.indices.indexOf(sticks.indices[0])),
    )
    .find((axis) => axis >= 0);
}

export function checkSticks(problem: Problem): void {
  const { text } = problem.model;
  for (const factor of problem.factors) {
    const { name, prior, indices } = factor;
    if (prior?.name === 'sticks' && indices.length !== 1) {
      const reason = `sticks are weights over one index, such as ${name}[r]; for a table use dirichlet(over=index)`;
      throw new ModelError(text, prior.at, reason);
    }
    const axis = backgroundAxis(problem, factor);
    if (axis === undefined || factor.fixed) continue;
    if (prior?.name === 'dirichlet' && !normalisedIndices(factor).includes(indices[axis])) continue;
    const reason = `a background is uniform in each factor, so ${name} needs a dirichlet prior over an index other than ${indices[axis]}`;
    throw new ModelError(text, (prior ?? factor).at, reason);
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
export function sticksPosterior(
  workspace: Workspace,
  factor: Factor,
  leastRatio: Field,
  stated: { alpha?: number; background?: number },
): Posterior {
  const E = workspace.field(factor);
  const [index] = factor.indices;
  const last = E.size - 1;
  const state = (name: string): Field => workspace.stateField(`${factor.name}.${name}`, factor);
  // Stick k is Beta(taken, left), and is broken at `place`.
  const [L, n, place, taken, left] = ['geometric', 'counts', 'place', 'taken', 'left'].map(state);
  const concentration = workspace.stateField(`${factor.name}.alpha`);
  const position = Field.of(E.extent, [...Array(E.size).keys()]);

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
      [L, mul(mean, max(exp(alongSticks(script, logRatioOf)), leastRatio))],
    ]);
  };

  return {
    mean: E,
    geometric: L,
    begin(script) {
      script.assign(concentration, stated.alpha ?? 1);
      breakSticks(script, mul(SHARP, div(E, max(sum(script, E), LEAST_MEAN))));
    },
    update(script, counts, exposure) {
      const isEven = isConjugate(workspace.problem, factor);
      breakSticks(script, isEven ? counts : balanced(script, script.evaluate(counts), exposure, E, []));
      if (stated.alpha !== undefined) return;
      const logLeft = sum(script, unlessLast(ifBackground(0, add(logMean(left), logRatioOf(left)))));
      script.assign(concentration, div(1 + sticksOfAlpha, sub(1, logLeft)));
    },
    logRatio: (script) => alongSticks(script, logRatioOf),
    addDivergence(_, addToTotal) {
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
    async report() {
      const fields = { counts: n, place, taken, left, concentration };
      const { concentration: alpha, ...parameters } = await workspace.readNamed(Object.entries(fields));
      return { parameters, learned: stated.alpha === undefined ? { [`${factor.name}.alpha`]: alpha.data[0] } : {} };
    },
  };
}
