/** The kinds of recommender, by the name that a posterior holds. */
import type { OptionTable } from '../../base/options.js';
import { dynamicRatings } from './dynamic/kind.js';
import { implicitFeedback } from './implicit/kind.js';
import type { ModelKind } from './kinds.js';
import type { Posterior } from './posterior.js';
import { staticRatings } from './static.js';
import { zeroImputation } from './zero-imputation/kind.js';

export const KINDS: Record<Required<Posterior>['kind'], ModelKind> = {
  static: staticRatings,
  dynamic: dynamicRatings,
  'zero-imputation': zeroImputation,
  implicit: implicitFeedback,
};

/** The options that some kinds have. */
export const OWN_OPTIONS: OptionTable = Object.assign({}, ...Object.values(KINDS).map(({ options }) => options));
