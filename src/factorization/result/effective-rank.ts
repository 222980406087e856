import { listOf, PolyadError, show } from '../../base/errors.js';
import { passing, readOptions } from '../../base/options.js';
import { contiguous } from '../../tensor/dense.js';
import { PRIORS } from '../priors/index.js';
import { parseModel } from '../solvers/vocabulary.js';
import type { Fitted } from './fitted.js';

export interface EffectiveRankOptions {
  /** A component counts if it holds more than this share of the counts. Default 0.01. */
  share?: number;
  /** The factor with the sticks prior, if the model has several. */
  factor?: string;
}

export function sticksOf(
  { model, posterior = {} }: Fitted,
  { factor }: EffectiveRankOptions,
): { factor: string; hasBackground: boolean } {
  const fitted = parseModel(model)
    .priors.filter(({ kind, factors }) => kind === PRIORS.sticks && Object.hasOwn(posterior, factors[0]))
    .map(({ factors, options }) => ({ factor: factors[0], hasBackground: Boolean(options.background) }));
  if (!fitted.length) throw new PolyadError('the model learned no factor with a sticks prior; see stickBreakingCp');
  const [prior, another] = fitted.filter((each) => each.factor === (factor ?? each.factor));
  if (prior && !another) return prior;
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
  readOptions('effectiveRank', passing(['share', 'factor']), options);
  const { factor, hasBackground } = sticksOf(fitted, options);
  return countOccupied(contiguous(fitted.posterior![factor].counts), hasBackground, options.share);
}
