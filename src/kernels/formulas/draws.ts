/** Random draws as formulas, for map kernels. */
import { abs, add, div, exp, ifLess, log, max, mul, sqrt, square, sub, toExpr, type Expr, type Value } from './expr.js';
import { polynomial } from './functions.js';
import { inverseNormalCdf } from './normal.js';

/** Gives a uniform draw for each cell, and a new one at each call. */
export type Uniforms = () => Expr;

/** At least 19 proposals in 20 are accepted, so all of these fail once in three million draws. */
const PROPOSALS = 5;

/** A gamma draw of rate 1, by Marsaglia and Tsang (2000). One of a small shape stops at exp(−69), an f32 number. */
export function gammaDraw(shape: Value, next: Uniforms): Expr {
  const isLarge = typeof shape === 'number' && shape >= 1;
  const raised = isLarge ? shape : ifLess(shape, 1, add(shape, 1), shape);
  const d = sub(raised, 1 / 3);
  const reach = div(1, sqrt(mul(9, d)));
  const proposals = Array.from({ length: PROPOSALS }, () => inverseNormalCdf(next()));
  const drawn = proposals.reduce((otherwise, x) => {
    const t = mul(x, reach);
    const root = max(add(1, t), 1e-9);
    // 1 − v + log v for v = (1 + t)³, in a form that keeps its digits at a large shape.
    const gap = sub(mul(3, sub(log(root), t)), mul(square(t), add(3, t)));
    const nearGap = mul(square(t), polynomial(t, [-4.5, 0, -0.75, 0.6, -0.5, 3 / 7, -3 / 8]));
    const bound = add(mul(0.5, square(x)), mul(d, ifLess(abs(t), 0.1, nearGap, gap)));
    return ifLess(log(next()), bound, mul(d, root, square(root)), otherwise);
  }, toExpr(raised));
  return isLarge ? drawn : mul(drawn, ifLess(shape, 1, exp(max(div(log(next()), shape), -69)), 1));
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
