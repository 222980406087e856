/** x is a count whose mean is the estimate. */
import { add, ifLess, log, max, mul } from '../../kernels/formulas/expr.js';
import { stirlingError } from '../../kernels/formulas/special.js';
import { VANISHES, type CellTerm, type LikelihoodKind } from '../language/likelihood.js';
import { nonnegativeTweedie } from './tweedie.js';

/** log x! − x log x + x. */
const LOG_FACTORIAL_REST: CellTerm = {
  at(x) {
    const positive = max(x, 1e-30);
    return ifLess(0, x, add(mul(0.5, log(mul(2 * Math.PI, positive))), stirlingError(positive)), 0);
  },
  zero: VANISHES,
};

export const poisson: LikelihoodKind = {
  formsOf: () => ({ ...nonnegativeTweedie(1), constant: LOG_FACTORIAL_REST, counts: (x) => x }),
};
