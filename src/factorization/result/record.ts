/** The plain data that a fit leaves: what a model file holds. */
import type { BackendName, Precision } from '../../kernels/session.js';
import type { Tensor } from '../../tensor/types.js';
import type { PreprocessingStep } from '../problem/preprocessing.js';
import type { Index } from '../problem/problem.js';
import type { FitSettings } from '../problem/settings.js';
import type { Outcome, Saved } from '../solvers/run.js';

export interface Course {
  /** The sweeps done of a warm-up that has not ended. */
  warmUp?: number;
  iterations: number;
  /** The losses at each check. */
  history: number[];
  heldOutHistory: number[];
  converged: boolean;
  /** The sweeps that a chain has added to its burn-in and to its limit, since it had not settled. */
  added?: number;
  /** If it had not settled at the end: how far the loss moved over the kept sweeps, as a share of it. */
  drift?: number;
}

/** The result at one sweep. */
export interface Snapshot<Found = Outcome> {
  outcome: Found;
  loss: number;
  heldOutLoss?: number;
  iteration: number;
}

/** One start of a fit, with all that is needed to go on from it. */
export interface Attempt<Found = Outcome> extends Saved {
  restart: number;
  course: Course;
  /** Whether `latest.loss` is the last of the history. */
  endsAtCheck: boolean;
  latest: Snapshot<Found>;
  /** Where the held-out loss was least. */
  best?: Snapshot<Found>;
}

export interface Attempts<Found = Outcome> {
  current: Attempt<Found>;
  /** The best of the earlier starts. */
  leader?: Attempt<Found>;
}

export interface Checkpoint extends Attempts {
  /** Numbers that tell this data from other data. */
  fingerprint: number[];
  /** That of its session. Going on from here gives the bits of an unbroken fit only on the same target. */
  target?: string;
}

/** Observed cells, by position. */
export interface Sample {
  coords: Uint32Array[];
  observed: Float64Array;
}

export interface FitRecord extends Outcome {
  model: string;
  indices: Record<string, Index>;
  known: Record<string, Tensor>;
  /** By observation, the names of its data's axes, such as the columns that it was read from. */
  columns?: Record<string, string[]>;
  /** By observation, the centring and scaling that came before the fit, in order. */
  preprocessing?: Record<string, readonly PreprocessingStep[]>;
  /** By observation. `fitAgainstSample` in `sample.ts` gives their estimates. */
  sample?: Record<string, Sample>;
  settings: FitSettings;
  method: string;
  backend: BackendName;
  /** Older files lack it, and have that of their back end. */
  precision?: Precision;
  loss: number;
  /** By observation. A checkpoint has none. */
  explained?: Record<string, number>;
  history: number[];
  iterations: number;
  converged: boolean;
  aborted: boolean;
  warnings: string[];
  validation?: { loss: number; history: number[]; iteration: number };
  checkpoint?: Checkpoint;
  /** What a named model keeps beside the fit, under its own name: JSON values, tensors and typed arrays. */
  attachments?: Record<string, unknown>;
}
