/**
 * Kalman smoothing, as an associative scan along time (Särkkä and García-Fernández, 2021).
 *
 * A step of a series takes its sensors' readings one by one, and then moves the state: x ← A x + offset + noise. Each
 * series is cut into chunks of `span` steps. A chunk acts as one large step, its *element*: n readings of its first
 * state, and a move from there to the next chunk's first state. Two adjacent elements combine into one, so a prefix scan
 * gives each chunk the state that it starts from, and a suffix scan gives it the evidence of all that follows it.
 * Every chunk is then filtered and smoothed by itself.
 *
 * A covariance is held as L D Lᵀ, with D on the diagonal of an n × n array and the unit triangular L below it.
 */
import type { KernelBase, Storage } from './storage.js';

export const MAX_STATES = 64;

/** Arrays "per step" are row-major over series and then over the steps of all its chunks. */
export type SmoothArray =
  /** Tables of `sensors` × n: each sensor reads the product of its row and the state. */
  | 'rows'
  /** Tables of 2 × n × n: a transition matrix, and the factored covariance of its noise. */
  | 'moves'
  /** Per step, two indices: its table of `rows` and its table of `moves`. */
  | 'tables'
  /** Per step and sensor, a value and its precision. The sensors' noises are independent; precision 0 is no reading. */
  | 'readings'
  /** Per step, n numbers that its move adds. */
  | 'offsets'
  /** Records laid out by `elementLayout`. */
  | 'elements'
  /** Per item, the indices that tell a stage where to work. */
  | 'places'
  /** Per item, evidence in information form: an n × n matrix J and a vector e, for the density exp(eᵀx − xᵀJx / 2). */
  | 'information'
  | 'informationVector'
  /** Per step and sensor, the reading less its prediction from all earlier readings, and the precision of that. */
  | 'innovations'
  /** Per chunk, the sums of `score.ts`. They are made only if the kernel names this array. */
  | 'scores'
  /** Per step, the moments of its state. `lagCovariance` is Cov(x[t], x[t + 1]). */
  | 'filteredMean'
  | 'filteredCovariance'
  | 'mean'
  | 'covariance'
  | 'lagCovariance';

/**
 * - `factor` turns an item's information into n `rows` and `readings`, for the step and table that `places` names.
 * - `summarise` makes a chunk's element.
 * - `combine` replaces an element by the combination of two; `places` names the earlier, the later and the target.
 * - `smooth` gives a chunk's innovations, moments and score.
 *
 * A chunk's `places` are four elements: the prefixes before and through it, and the suffixes from it and after it.
 */
export type SmoothStage = 'factor' | 'summarise' | 'combine' | 'smooth';

export const [PREFIX_BEFORE, PREFIX_THROUGH, SUFFIX_FROM, SUFFIX_AFTER, CHUNK_PLACES] = [0, 1, 2, 3, 4];
export const [EARLIER, LATER, TARGET, PAIR_PLACES] = [0, 1, 2, 3];

/** One stage, over items that are independent of each other. `smoother/stages.ts` says what each computes. */
export interface SmoothKernel extends KernelBase {
  readonly kind: 'smooth';
  readonly stage: SmoothStage;
  readonly items: number;
  readonly states: number;
  readonly sensors: number;
  readonly span: number;
  readonly arrays: Readonly<Partial<Record<SmoothArray, Storage>>>;
}

/** Where an element's fields start. `evidence` is n sensors, each as its row, its value and its precision. */
export function elementLayout(n: number): Record<'transition' | 'noise' | 'offset' | 'evidence' | 'length', number> {
  const evidence = 2 * n * n + n;
  return { transition: 0, noise: n * n, offset: 2 * n * n, evidence, length: evidence + n * (n + 2) };
}
