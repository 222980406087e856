import { readOptions } from '../../base/options.js';
import { BACKEND_OPTIONS, precisionOf, type BackendOptions } from '../../kernels/open.js';
import type { BackendName, Precision } from '../../kernels/session.js';
import type { Label } from '../../tensor/labels.js';
import type { DenseTensor } from '../../tensor/types.js';
import type { PreprocessingStep } from '../problem/preprocessing.js';
import { estimateAll, estimateCells, locateCells } from './estimate.js';
import type { FitRecord } from './record.js';
import type { FitSettings } from '../problem/settings.js';

/** A fitted model. */
export class Fitted {
  /** The model's text. */
  readonly model: string;
  /** Each over the indices of its first appearance in the model. */
  readonly factors: Record<string, DenseTensor>;
  /**
   * The weighted loss of the observed cells, plus the priors' negative log densities. Under `'vb'` and `'kalman'` it is
   * the negative evidence bound, and under `'gibbs'` that of the last draw.
   */
  readonly loss: number;
  /**
   * By observation, the share of Σ x² that the estimate explains or, if the data is not Gaussian, of the deviance. An
   * observation is left out if there is nothing to explain. It is empty in a checkpoint, after minibatches and in a
   * version 1 file.
   */
  readonly explained: Record<string, number>;
  /** The loss at each check, and at the last sweep. */
  readonly history: number[];
  readonly iterations: number;
  readonly converged: boolean;
  /** True if the fit was stopped, or this is a checkpoint. Give it as `resume` to go on. */
  readonly aborted: boolean;
  readonly backend: BackendName;
  /** Estimates, forecasts, fold-in and resuming keep it, unless they are told otherwise. */
  readonly precision: Precision;
  /**
   * Under `'auto'`, the plain rule that was sped up or the method that took over, or `'auto'` if no one rule serves the
   * model.
   */
  readonly method: string;
  readonly warnings: string[];
  readonly settings: FitSettings;
  /** The held-out loss of the returned factors, its history, and the sweep that they come from. */
  readonly validation: { loss: number; history: number[]; iteration: number } | undefined;
  /**
   * By factor, the parameters of its posterior:
   * - gamma: `shape` and `rate`. Dirichlet: `concentration`.
   * - normal, or a walk: `sd`, and `covariance` over the factor's axes and then its summed ones again.
   * - a walk in counts: `logMean` and `logVariance`.
   * - sticks: `counts`, and for each stick Beta(`taken`, `left`), broken at `place`.
   * - logistic normal: `logitSd` and `clusterWeights`.
   * - a sampler of Gaussian data: `sd`, over the sweeps after the burn-in.
   */
  readonly posterior: Record<string, Record<string, DenseTensor>> | undefined;
  /** What a sampler kept, each with every factor. */
  readonly draws: Record<string, DenseTensor>[] | undefined;
  /** Set if each of `draws` is the mean of a block of sweeps, and not one draw. */
  readonly drawKind: 'block means' | undefined;
  /**
   * Numbers that were learned besides the factors. By factor: `'A.rate'`, `'A.sd'`, `'A.alpha'`, `'T.ar'`. By
   * observation: the noise `'X.sd'`, Huber's threshold `'X.delta'`, and `'X.overdispersion'`, which is how many cells
   * count as one.
   */
  readonly learned: Record<string, number> | undefined;
  /** By observation, the centring and scaling that the factors and the loss come after, and that estimates undo. */
  readonly preprocessing: Record<string, readonly PreprocessingStep[]> | undefined;
  readonly #record: FitRecord;

  /** @internal */
  constructor(record: FitRecord) {
    this.#record = record;
    this.model = record.model;
    this.factors = record.factors;
    this.loss = record.loss;
    this.explained = record.explained ?? {};
    this.history = record.history;
    this.iterations = record.iterations;
    this.converged = record.converged;
    this.aborted = record.aborted;
    this.backend = record.backend;
    this.precision = precisionOf(record);
    this.method = record.method;
    this.warnings = record.warnings;
    this.settings = record.settings;
    this.validation = record.validation;
    this.posterior = record.posterior;
    this.draws = record.draws;
    this.drawKind = record.drawKind;
    this.learned = record.learned;
    this.preprocessing = record.preprocessing;
  }

  /** @internal */
  get record(): FitRecord {
    return this.#record;
  }

  /** The estimate at each cell. A cell lists a label for each labelled axis, and a position for each other one. */
  async predict(name: string, cells: readonly ArrayLike<Label>[], given: BackendOptions = {}): Promise<number[]> {
    const options = readOptions('predict', BACKEND_OPTIONS, given);
    const coords = locateCells(this.#record, name, cells);
    if (coords.length) return Array.from((await estimateCells(this.#record, name, coords, options)).mean);
    const { data } = await this.reconstruct(name, options);
    return cells.map(() => data[0]);
  }

  /** The estimate at every cell of an observation, missing ones included. */
  async reconstruct(name: string, options: BackendOptions = {}): Promise<DenseTensor> {
    return estimateAll(this.#record, name, readOptions('reconstruct', BACKEND_OPTIONS, options));
  }
}
