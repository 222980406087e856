import { contiguous } from '../../tensor/dense.js';
import { listOf, PolyadError, show } from '../../base/errors.js';
import type { Fitted } from './fitted.js';
import type { Prior } from '../language/model.js';
import { parseModel } from '../language/parse.js';

export interface EffectiveRankOptions {
  /** A component counts if it holds more than this share of the counts. Default 0.01. */
  share?: number;
  /** The factor with the sticks prior, if the model has several. */
  factor?: string;
}

export function sticksOf(
  { model, posterior = {} }: Fitted,
  { factor }: EffectiveRankOptions,
): Prior & { name: 'sticks' } {
  const fitted = parseModel(model).priors.filter(
    (prior) => prior.name === 'sticks' && Object.hasOwn(posterior, prior.factor),
  );
  if (!fitted.length) throw new PolyadError('the model learned no factor with a sticks prior; see stickBreakingCp');
  const [prior, another] = fitted.filter((each) => each.factor === (factor ?? each.factor));
  if (prior?.name === 'sticks' && !another) return prior;
  throw new PolyadError(`factor must be ${listOf(fitted.map((each) => each.factor))}, not ${show(factor)}`);
}

/** The components, but for a background, that hold more than a share of the counts. */
export function countOccupied(counts: ArrayLike<number>, hasBackground: boolean, share = 0.01): number {
  if (!(share >= 0 && share < 1)) throw new PolyadError(`share must be from 0 to below 1, not ${show(share)}`);
  const list = Array.from(counts);
  const total = list.reduce((sum, count) => sum + count);
  return list.slice(Number(hasBackground)).filter((count) => count > share * total).length;
}

/** How many components a fit with a sticks prior uses. */
export function effectiveRank(fitted: Fitted, options: EffectiveRankOptions = {}): number {
  const { factor, background } = sticksOf(fitted, options);
  return countOccupied(contiguous(fitted.posterior![factor].counts), Boolean(background), options.share);
}
