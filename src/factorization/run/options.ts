import { listOf, PolyadError, show } from '../../base/errors.js';
import {
  between,
  describeUnused,
  oneOf,
  passing,
  readOptions,
  stemOf,
  wholeNumber,
  within,
  type OptionTable,
} from '../../base/options.js';
import type { Work } from '../../base/work.js';
import { BACKEND_OPTIONS, type BackendOptions } from '../../kernels/open.js';
import type { TensorInput } from '../../tensor/convert.js';
import type { DataOptions } from '../problem/bind.js';
import type { AskedStep } from '../problem/preprocessing.js';
import type { Problem } from '../problem/problem.js';
import type { SolverOptions, FitSettings } from '../problem/settings.js';
import type { Fitted } from '../result/fitted.js';
import type { FitRecord } from '../result/record.js';
import type { Solver } from '../solvers/choose.js';
import { METHOD_NAMES, METHODS } from '../solvers/methods.js';
import type { RunOptions } from '../solvers/plan-run.js';
import type { OwnRun } from '../solvers/run.js';
import { ABORT_OPTIONS, type AbortOptions } from './abort.js';

export interface Progress {
  /** Sweeps done in this restart, and the most that there will be. */
  iteration: number;
  iterations: number;
  /** Counts from 0. */
  restart: number;
  loss: number;
  validationLoss?: number;
  /** Set during a warm-up, which comes before the first sweep that counts. */
  warmUp?: { iteration: number; iterations: number };
}

/** Axes of an observation, each by its position from 0, its index or its name in the data. */
export type AxisSelection = number | string | readonly (number | string)[];

export interface FitOptions extends DataOptions, SolverOptions, BackendOptions, AbortOptions {
  /**
   * The modes to take the mean across, by observation or for the first. They are centred once each, in this order.
   * Estimates come back in the data's units.
   */
  center?: AxisSelection | Readonly<Record<string, AxisSelection>>;
  /** Another spelling of `center`. */
  centre?: FitOptions['center'];
  /** The modes whose slices are each divided by their root mean square, after any centring. */
  scale?: FitOptions['center'];
  /** Held-out cells by observation, or the share of the first observation's cells to hold out, for early stopping. */
  validation?: number | Readonly<Record<string, TensorInput>>;
  /** Called at each loss. */
  onProgress?: (progress: Progress) => void;
  /** Given a result that can be resumed, every `checkpointEvery` sweeps. */
  onCheckpoint?: (fitted: Fitted) => void | Promise<void>;
  /** An earlier result of the same model, data and options, to go on from. `iterations` counts its sweeps too. */
  resume?: Fitted;
  /** What `openMpi` gives, to fit on all its ranks together. */
  mpi?: MpiCluster;
}

/** Processes that can run a fit together. */
export interface MpiCluster {
  readonly rank: number;
  readonly size: number;
  /** @internal */
  run(recipe: Recipe, onAttempt?: (fitted: Fitted) => void): Promise<Fitted>;
}

/** A model text with its options, and whatever else a named model settles. */
export interface Recipe extends Pick<RunOptions, 'summary' | 'startsOf'>, Pick<Problem, 'held'> {
  readonly text: string;
  readonly options: FitOptions;
  readonly warnings?: readonly string[];
  /** By observation, steps in place of those that `center` and `scale` ask for. */
  readonly preprocessing?: Readonly<Record<string, readonly AskedStep[]>>;
  /** Every result has them, checkpoints too. */
  readonly attachments?: FitRecord['attachments'];
  /** A method that is no factor update brings this, in place of the engine's sweeps. */
  readonly run?: OwnRun;
  /** Set if it is fitted in batches, which then stand in for its `data`. `Minibatches` makes these. */
  readonly batches?: { fit(recipe: Recipe): Promise<Fitted> };
  /** Changes every result on its way out. It must keep the text, the settings and the checkpoint. */
  finish?(record: FitRecord): FitRecord | Work<FitRecord>;
}

/** The record as the recipe's `finish` leaves it. */
export function* finished({ finish }: Pick<Recipe, 'finish'>, record: FitRecord): Work<FitRecord> {
  const own = finish?.(record) ?? record;
  return Symbol.iterator in own ? yield* own : own;
}

/** The options that become `Settings`. */
export const SETTINGS: OptionTable = {
  method: { ...oneOf(METHOD_NAMES), default: 'auto', flag: ['name', listOf(METHOD_NAMES)] },
  iterations: { ...wholeNumber(0), default: 200, flag: ['n', 'the most sweeps (default 200)'] },
  tolerance: {
    ...between(0, Number.MAX_VALUE, '0 or more'),
    default: 1e-5,
    flag: ['share', 'stop when a sweep changes the loss by less (default 1e-5; 0 never stops)'],
  },
  checkEvery: { ...wholeNumber(1), flag: ['n', 'sweeps between losses'] },
  seed: { ...wholeNumber(-Infinity), default: 1, flag: ['n', 'seed of the random start'] },
  restarts: { ...wholeNumber(1), default: 1, flag: ['n', 'fit from this many starts and keep the best'] },
  start: { ...oneOf(['auto', 'random', 'svd']), default: 'auto', flag: ['kind', 'auto, random or svd'] },
  exponent: {
    ...between(Number.MIN_VALUE, 2, 'above 0 and at most 2'),
    flag: ['e', 'the exponent of multiplicative updates; 1 is the undamped rule'],
  },
  burnIn: { ...wholeNumber(0), flag: ['n', 'sweeps that gibbs discards, or that vb warms up with'] },
  draws: { ...wholeNumber(1), flag: ['n', 'the most draws that gibbs keeps'] },
  patience: {
    ...wholeNumber(1),
    default: 20,
    flag: ['n', 'stop after this many sweeps without a lower held-out loss'],
  },
  checkpointEvery: { ...wholeNumber(1), default: 50 },
  // So that a result's settings can be given back as options.
  stopsEarly: {},
  runsOn: {},
};

export const HOOKS: OptionTable = { ...passing(['onProgress', 'onCheckpoint', 'resume']), ...ABORT_OPTIONS };

export const PREPROCESSING = ['center', 'centre', 'scale'];

export const FIT_OPTIONS: OptionTable = {
  ...passing([
    'data',
    'weights',
    'sizes',
    'init',
    'fixed',
    'validation',
    'mpi',
    'center',
    'scale',
    ...Object.keys(SETTINGS),
  ]),
  centre: { aliasOf: 'center' },
  ...HOOKS,
  ...BACKEND_OPTIONS,
};

/** The settings of a fit. Those of the fit that it resumes come before the defaults. */
export function settingsOf(options: Partial<FitOptions>): FitSettings {
  const { settings: earlier, method } = options.resume ?? {};
  const given = Object.entries(within(SETTINGS, options)).filter(([, value]) => value !== undefined && value !== null);
  const settings = readOptions('fit', SETTINGS, { ...earlier, ...Object.fromEntries(given) } as FitSettings, []);
  if (earlier && settings.method === method) settings.method = earlier.method;
  const { stopsEarly = Boolean(earlier?.stopsEarly || options.patience) } = options as Partial<FitSettings>;
  return { ...settings, stopsEarly };
}

export const hasValidation = ({ validation }: Pick<FitOptions, 'validation'>): boolean =>
  typeof validation === 'number' || Object.keys(validation ?? {}).length > 0;

/** Names each option that was given and has no effect on this fit. */
export function unusedOptions(options: FitOptions, { name, method }: Solver): string[] {
  const { backend = 'auto', tolerance } = options;
  const ofMethods = Object.values(METHODS).flatMap((each) => each.options);
  const reasons: [keyof FitOptions, string][] = [...new Set(ofMethods)]
    .filter((option) => !method.options.includes(option) && !(option === 'tolerance' && tolerance === 0))
    .map((option) => [option, `method '${method.isAdaptive ? 'auto' : name}' has no use for it`]);
  if (!hasValidation(options)) reasons.push(['patience', 'there is no validation']);
  if (options.mpi && !options.mpi.run) reasons.push(['mpi', 'it takes what openMpi gives']);
  if (!options.onCheckpoint) reasons.push(['checkpointEvery', 'there is no onCheckpoint']);
  if (!['auto', 'cpu', 'native'].includes(backend)) reasons.push(['threads', `the back end is ${backend}`]);
  if (!['auto', 'webgpu'].includes(backend)) reasons.push(['deviceLimits', `the back end is ${backend}`]);
  const isChosen = (option: keyof FitOptions): boolean =>
    ![undefined, SETTINGS[option]?.default].includes(options[option]);
  return reasons.flatMap(([option, reason]) => (isChosen(option) ? describeUnused(option, reason) : []));
}

/** What other libraries call some options. */
const FOREIGN = {
  maxiter: 'iterations',
  maxiterations: 'iterations',
  nitermax: 'iterations',
  tol: 'tolerance',
  randomstate: 'seed',
};
/** Near misses of these have always passed, and so get only a warning. */
const TOLERATED = [
  'weights',
  'start',
  'draws',
  'checkpointEvery',
  'deviceLimits',
  'precision',
  'mpi',
  'partial',
  ...PREPROCESSING,
];

/** A near miss of a common option would change the result, so it is refused. */
export function refuseMisspelling(options: object | undefined): void {
  const spellings = Object.keys(FIT_OPTIONS).flatMap((name) => (TOLERATED.includes(name) ? [] : [[name, name]]));
  const meanings = new Map([...spellings, ...Object.entries(FOREIGN)].map(([name, meant]) => [stemOf(name), meant]));
  for (const name of Object.keys(options ?? {})) {
    const meant = meanings.get(stemOf(name)) ?? name;
    if (meant !== name) throw new PolyadError(`${show(name)} is not an option of fit; use ${meant}`);
  }
}
