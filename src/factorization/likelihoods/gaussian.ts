/** x is the estimate plus normal noise of variance 1 / weight. */
import { orElse } from '../../base/options.js';
import { mul, square, sub } from '../../kernels/formulas/expr.js';
import { DATA, ESTIMATE, ONE, type LikelihoodKind } from '../language/likelihood.js';
import { WEIGHT } from '../language/vocabulary.js';

export const gaussian: LikelihoodKind = {
  options: { weight: orElse(WEIGHT, 'learn') },
  formsOf: () => ({
    estimate: 'signed',
    power: 0,
    hasNoise: true,
    loss: () => ({
      at: (x, y) => mul(0.5, square(sub(x, y))),
      zero: { scale: 0.5, power: 2 },
      excess: (x, y) => mul(x, sub(mul(0.5, x), y)),
    }),
    gradient: () => ({ downhill: { at: sub, zero: { scale: -1, power: 1 }, excess: DATA.at }, curvature: ONE }),
    ratio: () => ({ numerator: DATA, denominator: ESTIMATE }),
    quadratic: () => ({ weight: ONE, target: DATA }),
  }),
};
