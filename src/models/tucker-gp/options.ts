/** What `tuckerGP` takes, and the checks of it. */
import { checkChoice, checkInteger, PolyadError, show } from '../../base/errors.js';
import {
  describeUnused,
  oneOf,
  passing,
  POSITIVE,
  readOptions,
  unused,
  wholeNumber,
  type OptionTable,
} from '../../base/options.js';
import { settingsOf, type FitOptions } from '../../factorization/run/options.js';
import type { SearchHooks } from '../../factorization/tasks/search.js';
import type { Column } from '../../io/options.js';
import type { Records } from '../../io/table/records.js';
import { COMMON_OPTIONS, type CheckpointOptions } from '../named.js';
import type { TuckerGP } from './tucker-gp.js';

const FEATURES = ['identity', 'hashed', 'fourier', 'random-fourier', 'nystrom', 'cholesky', 'given'] as const;
export type TuckerGPFeatures = (typeof FEATURES)[number];

export interface TuckerGPModeOptions {
  /** One column of ids, or the columns of a point's coordinates. */
  columns: Column | readonly Column[];
  features?: TuckerGPFeatures;
  /** The number of features or inducing points, 100 by default; or of hash buckets, which `'hashed'` needs. */
  size?: number;
  /** For ids: a table with a row for each. */
  side?: Records;
  /** Of the squared-exponential kernel, in each column's units. By default it is fitted. */
  lengthScale?: number | readonly number[];
}

export interface TuckerGPOptions
  extends
    Omit<
      FitOptions,
      | 'data'
      | 'sizes'
      | 'init'
      | 'fixed'
      | 'start'
      | 'exponent'
      | 'method'
      | 'validation'
      | keyof CheckpointOptions<TuckerGP>
    >,
    CheckpointOptions<TuckerGP>,
    Pick<TuckerGPModeOptions, 'features' | 'size'> {
  /** The column to predict. */
  target: Column;
  /** `features` and `size` apply to each mode that lacks its own. */
  modes: readonly (Column | TuckerGPModeOptions)[];
  /** Default 10. */
  rank?: number;
  /** Default `'learned'`. Such a core has rank^modes entries, and at most 4,096. */
  core?: 'learned' | 'identity';
  /**
   * Default `'gibbs'`. `'map'`, also called `'als'`, runs 30 sweeps by default, and chooses the priors that are not
   * given on a held-out tenth.
   */
  method?: 'gibbs' | 'map' | 'als';
  /** The share of the records to hold out. */
  validation?: number;
  /** The noise, in the target's units. By default it is learned. */
  noiseSd?: number;
  /** Of each mode's weights, for a standardised target. By default it is learned. */
  priorSd?: number;
  /** The prior sd of side features' weights, as a multiple of that of ids. By default it is learned. */
  sideWeight?: number;
}

/** The same, with checkpoints as `fit` has them. */
export type Options = Omit<TuckerGPOptions, keyof SearchHooks> & SearchHooks;

export type ModeSettings = Omit<TuckerGPModeOptions, 'columns' | 'features' | 'lengthScale'> & {
  readonly columns: readonly Column[];
  readonly features: TuckerGPFeatures;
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

export const takesIds = (features: TuckerGPFeatures): boolean => features === 'identity' || features === 'hashed';

/** A MAP fit is repeated for each prior that is tried, and its predictions settle long before its loss. */
export const MAP_ITERATIONS = 30;

const MODE_OPTIONS = passing(['columns', 'features', 'size', 'side', 'lengthScale']);
const OPTIONS: OptionTable = {
  ...COMMON_OPTIONS,
  ...unused(['init', 'fixed', 'start'], 'the weights start as a draw from their prior'),
  ...passing(['features', 'size']),
  target: {
    expected: "the column to predict, as in { target: 'price' }",
    required: true,
    accepts: (v) => v !== undefined,
  },
  modes: {
    expected: `a list of 1 to ${MOST_MODES} inputs, such as ['x', 'y'] or [{ columns: ['x', 'y'] }]`,
    required: true,
    accepts: (modes) => Array.isArray(modes) && modes.length > 0 && modes.length <= MOST_MODES,
  },
  rank: { ...wholeNumber(1), default: 10 },
  core: { ...oneOf(['learned', 'identity']), default: 'learned' },
  method: oneOf(['gibbs', 'map', 'als']),
  noiseSd: POSITIVE,
  priorSd: POSITIVE,
  sideWeight: POSITIVE,
};

const takesSize = ({ features }: ModeSettings): boolean => !['identity', 'cholesky', 'given'].includes(features);

function modeSettings(
  given: Column | TuckerGPModeOptions,
  name: string,
  options: Options,
  warnings: string[],
): ModeSettings {
  const mode = readOptions(name, MODE_OPTIONS, typeof given === 'object' ? given : { columns: given }, warnings);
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
  for (const length of lengths?.filter((each) => !POSITIVE.accepts(each)) ?? [])
    throw new PolyadError(`lengthScale of ${name} must be ${POSITIVE.expected}, not ${show(length)}`);
  const lengthScale = lengths && columns.map((_, n) => lengths[n] ?? lengths[0]);
  const settings = { ...mode, columns, features, size, lengthScale };
  if (mode.size && !takesSize(settings)) warnings.push(describeUnused('size', `${name} has ${features} features`));
  return settings;
}

/** The checked options, with the method and the seed settled. */
export function readStructure(given: Options, warnings: string[]): { options: Options; structure: Structure } {
  const { validation, ...options } = readOptions('tuckerGP', OPTIONS, given, warnings);
  const { rank, core, resume } = options;
  const hasCore = core === 'learned';
  if (hasCore && rank! ** options.modes.length > MOST_UNKNOWNS) {
    throw new PolyadError(
      `a core of ${rank}^${options.modes.length} entries is over the ${MOST_UNKNOWNS} that can be learned; lower the rank, or use core 'identity'`,
    );
  }
  const modes = options.modes.map((mode, n) => modeSettings(mode, `mode ${n + 1}`, options, warnings));
  const lacks = (name: keyof TuckerGPModeOptions, d: number): boolean =>
    !(options.modes[d] as TuckerGPModeOptions)[name];
  const isShare = typeof validation === 'number';
  const idle = {
    features: !modes.some((_, d) => lacks('features', d)) && 'every mode has its own',
    size: !modes.some((mode, d) => lacks('size', d) && takesSize(mode)) && 'no mode takes it',
    sideWeight: !modes.some(({ side }) => side) && 'no mode has a side table',
    validation: !isShare && 'tuckerGP takes only the share of the records to hold out',
  };
  for (const [name, reason] of Object.entries(idle))
    if (reason && given[name as keyof typeof idle]) warnings.push(describeUnused(name, reason));

  const isSampled = (options.method ?? resume?.method ?? 'gibbs') === 'gibbs';
  const method = isSampled ? 'gibbs' : 'map';
  // A mistake in the settings should not wait for the length scales.
  const { seed } = settingsOf({ ...options, method });
  return {
    options: { ...options, method, seed, ...(isShare && { validation }) },
    structure: { modes, rank: rank!, hasCore, isSampled },
  };
}
