/** The step size and the autoregressive coefficient of a walk: those that best explain its posterior, or a draw of them. */
import { gammaDraw } from '../../../kernels/formulas/draws.js';
import {
  abs,
  add,
  div,
  exp,
  ifLess,
  log,
  max,
  min,
  mul,
  neg,
  sqrt,
  square,
  sub,
  type Expr,
  type Value,
} from '../../../kernels/formulas/expr.js';
import { expm1 } from '../../../kernels/formulas/functions.js';
import { countsOf } from '../../../base/arrays.js';
import { membership } from '../../../tensor/sparse.js';
import type { Parameter } from '../../delta/workspace.js';
import { einsum } from '../../plan/einsum.js';
import { Entries, SparseField } from '../../plan/entries.js';
import { extentOf, Field, positionsAlong, scalar } from '../../plan/field.js';
import { isLeast } from '../../plan/least.js';
import type { Script } from '../../plan/script.js';
import { sum } from '../../plan/sums.js';
import type { Streams } from '../../updates/streams.js';
import { movesOver } from './gaps.js';
import { STEP } from './walk.js';

const [GAP, TRIAL] = ['(gap)', '(trial)'];

/** A sampler's prior on the variance is worth two steps of this many times the least. */
const PRIOR_VARIANCE = 1e8;
/** Coefficients that are tried at once. */
const TRIALS = 17;
/** Each round of a search narrows it eightfold, and ends with a parabola. More would be lost in the rounding of f32. */
const SEARCHES = 3;
/** The search is in artanh(ar), which is finest near ±1. At this value the coefficient is 1 in f32. */
const FARTHEST = 8;
/** Each round of a draw has moves a tenth as long as the one before, to suit a posterior of any width. */
const DRAWS = 4;

export interface StepEvidence {
  readonly gaps: Float64Array;
  /** What `Walk.gapMoments` gives, each a sum of `entries` terms. */
  readonly moments: readonly Field[];
  readonly entries: number;
}

const clipped = (value: Value, bound: number): Expr => min(max(value, -bound), bound);

/** The moments summed over the gaps of each length, which is all that the dynamics depend on. */
class GapSums {
  private readonly lengths: Float64Array;
  readonly count: number;
  readonly level: Field;
  readonly slope: Field;
  private readonly change: Field;
  private readonly counts: Field;

  constructor(
    private readonly script: Script,
    { gaps, moments, entries }: StepEvidence,
  ) {
    this.lengths = Float64Array.from(new Set(gaps));
    const kinds = new Map([...this.lengths].map((length, kind) => [length, kind]));
    const owners = Uint32Array.from(gaps, (gap) => kinds.get(gap)!);
    const members =
      kinds.size > 1 ? [new SparseField(new Entries(membership(owners, [gaps.length, kinds.size])), [STEP, GAP])] : [];
    [this.level, this.slope, this.change] = moments.map((moment) => einsum(script, [...members, moment], [GAP]));
    this.counts = Field.of(
      new Map([[GAP, kinds.size]]),
      Float64Array.from(countsOf(owners, kinds.size), (each) => each * entries),
    );
    this.count = entries * gaps.length;
  }

  total(term: Expr): Expr {
    const axes = extentOf([term]);
    return axes.has(GAP) ? sum(this.script, term, axes.has(TRIAL) ? [TRIAL] : []) : term;
  }

  /** The squared innovations under a coefficient, each over its share of the variance. */
  squares(ar: Value): Expr {
    const { decay, variance } = movesOver(GAP, this.lengths, ar);
    return this.total(div(add(this.change, mul(decay, add(mul(2, this.slope), mul(decay, this.level)))), variance));
  }

  /** The sum of the logarithms of those shares. */
  volume(ar: Value): Value {
    const { variance } = movesOver(GAP, this.lengths, ar);
    return variance === 1 ? 0 : this.total(mul(this.counts, log(variance)));
  }
}

/** Twice the expected negative log prior at each coefficient, less a constant. */
type CostOf = (trials: Field) => Expr;

const cheapest = (script: Script, costs: Field, values: Expr): Field =>
  sum(script, mul(isLeast(script, costs, TRIAL), values));

/** The best coefficient on ever finer grids, unless the current one is as good. */
function searched(script: Script, current: Field, costOf: CostOf): Expr {
  const half = (TRIALS - 1) / 2;
  const coefficientAt = (x: Expr): Expr => {
    const growth = expm1(mul(2, x));
    return ifLess(abs(x), FARTHEST - 0.5, div(growth, add(growth, 2)), clipped(x, 1));
  };
  const runOf = (field: Field, first: number): Field => field.slice(new Map([[TRIAL, [first, first + TRIALS - 2]]]));
  let centre: Expr = scalar(0);
  for (let round = 0; round < SEARCHES; round++) {
    // The grid runs downwards, so that where the gaps cannot tell the sign, the coefficient is positive.
    const spacing = scalar(FARTHEST / (half - 1) / half ** round);
    const grid = script.evaluate(add(centre, mul(spacing, sub(half, positionsAlong(TRIAL, TRIALS)))));
    const costs = script.evaluate(costOf(script.evaluate(coefficientAt(grid))));
    const [above, own, below] = [0, 1, 2].map((first) => runOf(costs, first));
    const bend = add(sub(above, own), sub(below, own));
    const vertex = ifLess(0, bend, clipped(div(sub(below, above), mul(2, bend)), 1), 0);
    centre = cheapest(script, own, add(runOf(grid, 1), mul(spacing, vertex)));
  }
  const pair = script.evaluate(ifLess(positionsAlong(TRIAL, 2), 1, coefficientAt(centre), current));
  return cheapest(script, script.evaluate(costOf(pair)), pair);
}

/**
 * Leaves the posterior as it is. The current coefficient and the other trials are alike normal steps from one hub, so a choice
 * among them in proportion to their density needs no correction (Tjelmeland 2004). Gumbel noise makes that choice.
 */
function drawn(script: Script, current: Field, costOf: CostOf, streams: Streams): Expr {
  const position = positionsAlong(TRIAL, TRIALS);
  for (let round = 0; round < DRAWS; round++) {
    const reach = script.evaluate(mul(scalar(10 ** -round), exp(mul(-Math.LN10, streams.uniforms()()))));
    const hub = script.evaluate(add(current, mul(reach, streams.normal(reach))));
    const trials = script.evaluate(ifLess(position, 1, current, add(hub, mul(reach, streams.normal(position)))));
    const gumbel = log(max(neg(log(streams.uniforms()())), 1e-30));
    const costs = add(costOf(script.evaluate(clipped(trials, 1))), mul(2, gumbel));
    current = cheapest(script, script.evaluate(ifLess(1, abs(trials), 1e38, costs)), trials);
  }
  return current;
}

/** Sets those of `sd` and `ar` that are learned or, with `streams`, draws them. A drawn coefficient has a flat prior. */
export function learnDynamics(
  script: Script,
  { sd, ar, leastVariance }: { sd: Parameter; ar: Parameter; leastVariance: Expr },
  evidence: StepEvidence,
  streams?: Streams,
): void {
  const sums = new GapSums(script, evidence);
  const { count } = sums;
  const level = sums.total(sums.level);
  // Before the first sweep there are no moments.
  const set = ({ field }: Parameter, value: Expr): void => script.assign(field, ifLess(0, level, value, field));
  const bestVariance = (squares: Expr): Expr => max(div(squares, count), leastVariance);
  const costOf: CostOf = (trials) => {
    const [squares, held] = [sums.squares(trials), square(sd.field)];
    const variance = sd.state === 'learned' && !streams ? bestVariance(squares) : held;
    return add(div(squares, variance), sums.volume(trials), mul(count, log(div(variance, held))));
  };

  if (ar.state === 'learned') {
    if (streams) set(ar, drawn(script, ar.field, costOf, streams));
    else if (evidence.gaps.every((gap) => gap === 1)) set(ar, clipped(add(1, div(sums.slope, level)), 1));
    else set(ar, searched(script, ar.field, costOf));
  }
  if (sd.state !== 'learned') return;
  const squares = sums.squares(ar.value);
  const rate = add(mul(PRIOR_VARIANCE, leastVariance), mul(0.5, max(squares, 0)));
  set(sd, sqrt(streams ? div(rate, gammaDraw(1 + count / 2, streams.uniforms())) : bestVariance(squares)));
}
