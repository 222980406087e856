import type { BackendOptions } from '../../kernels/open.js';
import type { TensorInput } from '../../tensor/convert.js';
import type { Fitted } from '../result/fitted.js';
import type { ProblemOptions } from '../problem/bind.js';
import type { SettingOptions } from '../settings.js';

export interface Progress {
  /** Sweeps done in this restart, and the most that there will be. */
  iteration: number;
  iterations: number;
  /** Counts from 0. */
  restart: number;
  loss: number;
  validationLoss?: number;
}

export interface FitOptions extends ProblemOptions, SettingOptions, BackendOptions {
  /** Held-out cells by observation, or the share of the first observation's cells to hold out, for early stopping. */
  validation?: number | Readonly<Record<string, TensorInput>>;
  /** Called at each loss. */
  onProgress?: (progress: Progress) => void;
  /** Ends the fit after the sweeps in hand. The result has `aborted` set, and can be resumed. */
  signal?: AbortSignal;
  /** Given a result that can be resumed, every `checkpointEvery` sweeps. */
  onCheckpoint?: (fitted: Fitted) => void | Promise<void>;
  /** An earlier result of the same model, data and options, to go on from. `iterations` counts its sweeps too. */
  resume?: Fitted;
}
