/** A square for residuals within `delta` and a straight line beyond, so that no cell pulls harder than `delta` (Huber 1964). */
import { POSITIVE } from '../../base/options.js';
import { abs, div, max, min, mul, neg, sqrt, square, sub, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { NO_POWER, type CellTerm, type LikelihoodKind, type Threshold } from '../language/likelihood.js';

/** A learned threshold is this many sds of the residuals, which keeps 95% of the efficiency of least squares on normal noise. */
const SDS = 1.345;
/** The mean of min(z², SDS²) for a standard normal z. */
const CLIPPED_VARIANCE = 0.7102;

/** Huber's second proposal: the sd that gives the clipped residuals the variance that normal ones would have. */
const THRESHOLD: Threshold = {
  name: 'delta',
  statistic: { at: (x, y, _, delta = 1) => square(min(abs(sub(x, y)), delta)), zero: NO_POWER },
  from: (mean) => mul(SDS, sqrt(div(mean, CLIPPED_VARIANCE))),
};

export const huber: LikelihoodKind = {
  options: { delta: POSITIVE },
  formsOf({ delta: stated }) {
    const term = (at: (residual: Expr, delta: Value, x: Expr) => Expr): CellTerm => ({
      at: (x, y, _, learned = 1) => at(sub(x, y), (stated as number) ?? learned, x),
      zero: NO_POWER,
    });
    const weightAt = (residual: Expr, delta: Value): Expr => div(delta, max(abs(residual), delta));
    const weight = term(weightAt);
    const loss = term((residual, delta) => {
      const clipped = min(abs(residual), delta);
      return mul(clipped, sub(abs(residual), mul(0.5, clipped)));
    });
    return {
      estimate: 'signed',
      isRobust: true,
      threshold: stated ? undefined : THRESHOLD,
      // Held-out cells have no learned threshold. Their absolute error compares fits whose thresholds differ.
      loss: () => ({
        ...loss,
        at: (x, y, u, learned) => (stated || learned ? loss.at(x, y, u, learned) : abs(sub(x, y))),
      }),
      gradient: () => ({
        downhill: term((residual, delta) => max(min(residual, delta), neg(delta))),
        curvature: weight,
      }),
      quadratic: () => ({ weight, target: term((residual, delta, x) => mul(weightAt(residual, delta), x)) }),
    };
  },
};
