import { checkInteger, listOf, PolyadError, show } from '../../base/errors.js';
import type { Settings } from '../../factorization/problem/settings.js';
import { settingsOf, type FitOptions } from '../../factorization/run/options.js';
import type { BackendOptions } from '../../kernels/open.js';
import type { Records } from '../features/sheet.js';
import type { RatingColumns } from './columns.js';

export interface RecommenderOptions extends BackendOptions, Pick<FitOptions, 'onProgress' | 'signal' | 'seed'> {
  /** Tables with a row for each user or item: its id, and anything that is known of it. */
  users?: Records;
  items?: Records;
  columns?: RatingColumns;
  /** Factors for each user and item. Default 15; 0 leaves only the biases. */
  rank?: number;
  /** Whether it counts which items a user has rated, whatever the ratings. Default true. */
  implicit?: boolean;
  /** Sweeps in all (default 200), and how many of the first to discard (default a tenth). */
  iterations?: number;
  burnIn?: number;
}

export interface RecommenderSettings {
  readonly rank: number;
  readonly implicit: boolean;
  readonly settings: Settings & { burnIn: number };
}

const NAMES =
  'users items columns rank implicit iterations burnIn seed backend threads deviceLimits onProgress signal'.split(' ');
/** A sweep costs the cube of the rank for each row, and no ratings gain from a rank near this. */
const HIGHEST_RANK = 255;

export function checkOptions(options: RecommenderOptions): RecommenderSettings {
  const stray = Object.entries(options).find(([name, value]) => value !== undefined && !NAMES.includes(name));
  if (stray) throw new PolyadError(`a recommender has no option ${show(stray[0])}; it takes ${listOf(NAMES, 'and')}`);
  const { rank = 15, implicit = true, iterations = 200, seed } = options;
  if (checkInteger('rank', rank, 0) > HIGHEST_RANK)
    throw new PolyadError(`rank must be at most ${HIGHEST_RANK}, not ${rank}`);
  if (typeof implicit !== 'boolean') throw new PolyadError(`implicit must be true or false, not ${show(implicit)}`);
  const burnIn = options.burnIn ?? Math.floor(checkInteger('iterations', iterations, 1) / 10);
  const settings = { ...settingsOf({ method: 'gibbs', tolerance: 0, iterations, burnIn, seed }), burnIn };
  if (burnIn >= iterations)
    throw new PolyadError(`burnIn is ${burnIn}, which leaves none of the ${iterations} iterations to keep`);
  return { rank, implicit, settings };
}
