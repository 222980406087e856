/** The one result that the worker holds, for further questions and for the download. */
import type { Fitted } from '../../../factorization/result/fitted.js';
import type { Feedback, Ratings } from '../../../models/ratings/ratings.js';
import type { Recommender } from '../../../models/ratings/recommender.js';
import type { Smoothing } from '../../../models/series/smooth.js';
import type { Tensor } from '../../../tensor/types.js';

interface Result {
  fitted: Fitted;
  data: Map<string, Tensor>;
  recommender: Recommender<Feedback>;
  /** Null for a recommender from a file. */
  ratings: Ratings | null;
  smoothing: Smoothing;
}

let held: Partial<Result> = {};

export function keep(result: Partial<Result>): void {
  held = result;
}

export function latest<Part extends keyof Result>(part: Part): Result[Part] {
  if (held[part] === undefined) throw new Error('this result has been replaced; fit again');
  return held[part] as Result[Part];
}
