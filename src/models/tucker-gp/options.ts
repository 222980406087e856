/** What `tuckerGP` takes, and the checks of it. */
import type { FitOptions } from '../../factorization/run/options.js';
import type { BackendOptions } from '../../kernels/open.js';
import { checkChoice, checkInteger, PolyadError, show } from '../../base/errors.js';
import type { Records } from '../features/sheet.js';

const FEATURES = ['identity', 'hashed', 'fourier', 'random-fourier', 'nystrom', 'cholesky', 'given'] as const;
export type Features = (typeof FEATURES)[number];

/** A column's name, or its position from 1. */
type Column = string | number;

export interface ModeOptions {
  /** One column of ids, or the columns of a point's coordinates. */
  columns: Column | readonly Column[];
  features?: Features;
  /** The number of features, inducing points or hash buckets. */
  size?: number;
  /** For ids: a table with a row for each. */
  side?: Records;
  /** Of the squared-exponential kernel, in each column's units. By default it is fitted. */
  lengthScale?: number | readonly number[];
}

type Course = Pick<FitOptions, 'iterations' | 'tolerance' | 'burnIn' | 'draws' | 'seed' | 'signal' | 'onProgress'>;

export interface TuckerGPOptions extends BackendOptions, Course, Pick<ModeOptions, 'features' | 'size'> {
  /** The column to predict. */
  target: Column;
  /** `features` and `size` apply to each mode that lacks its own. */
  modes: readonly (Column | ModeOptions)[];
  /** Default 10. */
  rank?: number;
  core?: 'learned' | 'identity';
  method?: 'gibbs' | 'map';
  /** The noise, in the target's units, and the prior of the weights for a standardised target. By default they are learned. */
  noiseSd?: number;
  priorSd?: number;
  /** The prior sd of side features' weights, as a multiple of that of ids. By default it is learned. */
  sideWeight?: number;
}

export type ModeSettings = Omit<ModeOptions, 'columns' | 'features' | 'lengthScale'> & {
  readonly columns: readonly Column[];
  readonly features: Features;
  readonly lengthScale?: readonly number[];
};

export interface Structure {
  readonly modes: readonly ModeSettings[];
  readonly rank: number;
  readonly hasCore: boolean;
  readonly isSampled: boolean;
}

/** The most unknowns of one dense system: features of a mode, or entries of the core. */
export const MOST_UNKNOWNS = 4096;
/** The planner searches over subsets of the operands, of which a product of two estimates has two for each mode. */
const MOST_MODES = 12;

export const takesIds = (features: Features): boolean => features === 'identity' || features === 'hashed';

function checkPositive(name: string, value: unknown): void {
  if (value === undefined || (typeof value === 'number' && value >= 1e-15 && value <= 1e15)) return;
  throw new PolyadError(`${name} must be a positive number, from 1e-15 to 1e15, not ${show(value)}`);
}

function modeSettings(given: Column | ModeOptions, name: string, options: TuckerGPOptions): ModeSettings {
  const mode = typeof given === 'object' && given ? given : { columns: given };
  const columns = [mode.columns ?? []].flat();
  const features = checkChoice(`features of ${name}`, mode.features ?? options.features, FEATURES);
  const size = mode.size ?? options.size;
  const lengths = mode.lengthScale === undefined ? undefined : [mode.lengthScale].flat();
  const refuse = (reason: string): never => {
    throw new PolyadError(`${name} ${reason}`);
  };
  if (!columns.length) refuse("has no columns; write it as 'x' or { columns: ['x', 'y'] }");
  if (size !== undefined) checkInteger(`size of ${name}`, size, 1);
  if (takesIds(features) && columns.length > 1) refuse(`has ${features} features, which take one column of ids`);
  if (features === 'hashed' && !size) refuse('has hashed features, which need a size: the number of buckets');
  if (mode.side && !takesIds(features)) refuse("has a side table, which needs 'identity' or 'hashed' features");
  if (lengths && (takesIds(features) || features === 'given'))
    refuse(`has ${features} features, which take no lengthScale`);
  if (lengths && ![1, columns.length].includes(lengths.length)) refuse('needs one lengthScale, or one for each column');
  for (const length of lengths ?? []) checkPositive(`lengthScale of ${name}`, length);
  return { ...mode, columns, features, size, lengthScale: lengths && columns.map((_, n) => lengths[n] ?? lengths[0]) };
}

export function structureOf(options: TuckerGPOptions): Structure {
  const { target, modes, rank = 10, core = 'learned', method = 'gibbs' } = options ?? {};
  if (target === undefined) throw new PolyadError("tuckerGP needs the column to predict, as in { target: 'price' }");
  if (!Array.isArray(modes) || !modes.length || modes.length > MOST_MODES) {
    throw new PolyadError(
      `modes must list 1 to ${MOST_MODES} inputs, such as ['x', 'y']; one mode can hold several columns`,
    );
  }
  checkInteger('rank', rank, 1);
  for (const name of ['noiseSd', 'priorSd', 'sideWeight'] as const) checkPositive(name, options[name]);
  const hasCore = checkChoice('core', core, ['learned', 'identity']) === 'learned';
  if (hasCore && rank ** modes.length > MOST_UNKNOWNS) {
    throw new PolyadError(
      `a core of ${rank}^${modes.length} entries is over the ${MOST_UNKNOWNS} that can be learned; lower the rank, or use core 'identity'`,
    );
  }
  return {
    modes: modes.map((mode, n) => modeSettings(mode, `mode ${n + 1}`, options)),
    rank,
    hasCore,
    isSampled: checkChoice('method', method, ['gibbs', 'map']) === 'gibbs',
  };
}
