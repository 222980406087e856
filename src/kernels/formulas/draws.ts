/** Random draws as formulas. */
import { add, ifLess, log, max, mul, neg, sqrt, square, sub, toExpr, uniform, type Expr, type Value } from './expr.js';
import { log1p, polynomial } from './functions.js';

/** erf⁻¹(x) / x to single precision, after Giles, "Approximating the erfinv function". */
const CENTRE = [
  1.50140941, 0.246640727, -0.00417768164, -0.00125372503, 0.00021858087, -4.39150654e-6, -3.5233877e-6, 3.43273939e-7,
  2.81022636e-8,
];
const TAILS = [
  2.83297682, 1.00167406, 0.00943887047, -0.0076224613, 0.00573950773, -0.00367342844, 0.00134934322, 0.000100950558,
  -0.000200214257,
];

/** A standard normal draw for each cell of a map kernel. The arguments are those of `uniform`. */
export function standardNormal(seed: Value, step: Value, stream: Value): Expr {
  const u = uniform(seed, step, stream);
  const w = neg(log(mul(4, u, sub(1, u))));
  const ratio = ifLess(w, 5, polynomial(sub(w, 2.5), CENTRE), polynomial(sub(sqrt(w), 3), TAILS));
  return mul(2 * Math.SQRT2, sub(u, 0.5), ratio);
}

/** At least 19 proposals in 20 are accepted, so all of these fail once in three million draws. */
const PROPOSALS = 5;

/** A gamma draw of rate 1 and a shape of 1 or more, by Marsaglia and Tsang (2000). `next` gives the arguments of a new stream. */
export function gammaDraw(shape: number, next: () => Parameters<typeof uniform>): Expr {
  const d = shape - 1 / 3;
  const proposals = Array.from({ length: PROPOSALS }, () => standardNormal(...next()));
  return proposals.reduce((otherwise, x) => {
    const t = mul(x, 1 / Math.sqrt(9 * d));
    const root = max(add(1, t), 1e-9);
    // 1 − v + log v for v = (1 + t)³, in a form that keeps its digits at a large shape.
    const gap = sub(mul(3, sub(log1p(max(t, -0.999999)), t)), mul(square(t), add(3, t)));
    const bound = add(mul(0.5, square(x)), mul(d, gap));
    return ifLess(log(uniform(...next())), bound, mul(d, root, square(root)), otherwise);
  }, toExpr(shape));
}
