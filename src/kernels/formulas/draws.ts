/** Random draws as formulas, for map kernels. */
import {
  abs,
  add,
  div,
  exp,
  floor,
  ifLess,
  log,
  max,
  min,
  neg,
  mul,
  sqrt,
  square,
  sub,
  toExpr,
  type Expr,
  type Value,
} from './expr.js';
import { expm1, polynomial } from './functions.js';
import { inverseNormalCdf } from './normal.js';

/** Gives a uniform draw for each cell, and a new one at each call. */
export type Uniforms = () => Expr;

/** At least 19 proposals in 20 are accepted, so all of these fail once in three million draws. */
const PROPOSALS = 5;

/**
 * A gamma draw of rate 1, by Marsaglia and Tsang (2000). One of a small shape stops at exp(−69), an f32 number.
 * A chain that has a `current` value may keep it where a proposal fails. One proposal then does, at a quarter of the cost.
 */
export function gammaDraw(shape: Value, next: Uniforms, current?: Expr): Expr {
  const isLarge = typeof shape === 'number' && shape >= 1;
  const raised = isLarge ? shape : ifLess(shape, 1, add(shape, 1), shape);
  const d = sub(raised, 1 / 3);
  const reach = div(1, sqrt(mul(9, d)));
  const proposals = Array.from({ length: current ? 1 : PROPOSALS }, () => inverseNormalCdf(next()));
  const drawn = proposals.reduce(
    (otherwise, x) => {
      const t = mul(x, reach);
      const root = max(add(1, t), 1e-9);
      // 1 − v + log v for v = (1 + t)³, in a form that keeps its digits at a large shape.
      const gap = sub(mul(3, sub(log(root), t)), mul(square(t), add(3, t)));
      const nearGap = mul(square(t), polynomial(t, [-4.5, 0, -0.75, 0.6, -0.5, 3 / 7, -3 / 8]));
      const bound = add(mul(0.5, square(x)), mul(d, ifLess(abs(t), 0.1, nearGap, gap)));
      return ifLess(log(next()), bound, mul(d, root, square(root)), otherwise);
    },
    toExpr(current ? -1 : raised),
  );
  const lowered = isLarge ? drawn : mul(drawn, ifLess(shape, 1, exp(max(div(log(next()), shape), -69)), 1));
  return current ? ifLess(drawn, 0, current, lowered) : lowered;
}

/** Under this mean, a Poisson draw is over `MOST_EVENTS` less than once in a million. */
const FEW_EVENTS = 12;
const MOST_EVENTS = 32;

/**
 * A Poisson draw, as the quantile of a uniform one. For a larger mean that is Giles's (2016) expansion about the normal
 * quantile, whose distribution is within 1e-4 of the exact one in total variation.
 */
export function poissonDraw(mean: Value, u: Expr): Expr {
  // A sum of chances in f32 may stop just short of 1.
  const level = mul(u, 1 - 2 ** -20);
  let chance = exp(neg(mean));
  let [below, few] = [chance, toExpr(0)];
  for (let k = 1; k <= MOST_EVENTS; k++) {
    few = ifLess(below, level, k, few);
    chance = mul(chance, mul(mean, 1 / k));
    below = add(below, chance);
  }
  const [w, root] = [inverseNormalCdf(u), sqrt(max(mean, FEW_EVENTS))];
  const w2 = square(w);
  const rest = add(mul(w, polynomial(w2, [-1 / 36, -1 / 72])), div(polynomial(w2, [-8 / 405, 7 / 810, 1 / 270]), root));
  const many = add(mean, add(mul(root, w), polynomial(w2, [1 / 3, 1 / 6]), div(rest, root)));
  return ifLess(mean, FEW_EVENTS, few, max(floor(many), 0));
}

/** A million customers open more tables than this less than once in a hundred thousand draws. */
const MOST_TABLES = 32;

/**
 * The tables that some customers open in a Chinese restaurant, where customer j opens one with the chance a / (a + j − 1),
 * for a `concentration` a of at most 1. At a = 1, the next after j to open one is ⌊j / u⌋ + 1. A lower a keeps a share of those.
 */
export function tablesDraw(customers: Value, concentration: Value, next: Uniforms): Expr {
  let [j, tables] = [toExpr(1), min(customers, 1)];
  for (let table = 1; table < MOST_TABLES; table++) {
    j = min(add(floor(div(j, next())), 1), 1e30);
    const isKept = ifLess(mul(next(), add(concentration, sub(j, 1))), mul(concentration, j), 1, 0);
    tables = add(tables, ifLess(customers, j, 0, isKept));
  }
  return tables;
}

const WINDOW = 12;
/** Keeps products of odds among the normal f32 numbers. */
const LEAST_ODDS = 1e-15;

/**
 * A step from the whole number `start` that leaves a distribution p on `least`, `least` + 1, … as it is: an exact draw
 * among `WINDOW` numbers in a row, which are laid over `start` at random. `ratio(n)` is p(n + 1) / p(n), and must fall with n.
 */
export function countStep(start: Expr, least: Value, ratio: (n: Expr) => Expr, next: Uniforms): Expr {
  const first = sub(max(start, least), floor(mul(WINDOW, next())));
  // Of the chance of the window up to each number: the share of that number, and the share of those before it.
  let own = toExpr(1);
  const earlier = Array.from({ length: WINDOW - 1 }, (_, place) => {
    const n = add(first, place);
    const odds = max(mul(own, max(ratio(max(n, least)), LEAST_ODDS)), LEAST_ODDS);
    const share = div(1, add(1, odds));
    own = ifLess(n, least, 1, mul(odds, share));
    return ifLess(n, least, 0, share);
  });
  const u = next();
  let [below, drawn] = [toExpr(1), add(first, WINDOW - 1)];
  for (const share of earlier.reverse()) {
    below = mul(below, share);
    drawn = sub(drawn, ifLess(u, below, 1, 0));
  }
  return drawn;
}

/** sin(x) / x in x², to 1e-9 for x up to π / 2. */
const SINE = [1, -1 / 6, 1 / 120, -1 / 5040, 1 / 362880, -1 / 39916800, 1 / 6227020800];

/**
 * One step of a binomial draw, which settles half of the trials by drawing their median (Knuth, section 3.4.1). That is a
 * symmetric beta draw (Ulrich 1984), once an even number of trials has been made odd by settling one.
 */
export function binomialStep(
  trials: Expr,
  p: Expr,
  [u, v, w]: readonly Expr[],
): [trials: Expr, p: Expr, successes: Expr] {
  // Even infinitely many trials come to an end.
  const left = floor(min(mul(0.5, sub(trials, 1)), 1e37));
  const odd = add(left, left, 1);
  const x = mul(Math.PI, sub(w, 0.5));
  const radius = sqrt(neg(expm1(div(mul(2, log(v)), odd))));
  const drawn = mul(0.5, add(1, mul(radius, x, polynomial(square(x), SINE))));
  const median = min(max(drawn, 2 ** -24), 1 - 2 ** -24);
  return [
    left,
    ifLess(median, p, div(sub(p, median), sub(1, median)), div(p, median)),
    add(ifLess(median, p, add(left, 1), 0), ifLess(u, p, sub(trials, odd), 0)),
  ];
}

/** Each is accepted about three times in four. */
const METROPOLIS_STEPS = 3;

/**
 * Metropolis steps on the line, from `start`, that leave a density with one peak as it is. `logDensity` takes the distance
 * from the peak, as `start` and the result do. Proposals are Student's t of two degrees, whose tails are heavier than any
 * here, so a chain never sticks far out.
 */
export function metropolis(start: Expr, logDensity: (x: Expr) => Expr, width: Expr, next: Uniforms): Expr {
  const logWeight = (x: Expr): Expr => add(logDensity(x), mul(1.5, log(add(2, square(div(x, width))))));
  let [x, weight] = [start, logWeight(start)];
  for (let step = 0; step < METROPOLIS_STEPS; step++) {
    const u = next();
    const proposed = div(mul(width, sub(mul(2, u), 1)), sqrt(mul(2, u, sub(1, u))));
    const proposedWeight = logWeight(proposed);
    const [bar, gain] = [log(next()), sub(proposedWeight, weight)];
    [x, weight] = [ifLess(bar, gain, proposed, x), ifLess(bar, gain, proposedWeight, weight)];
  }
  return x;
}
