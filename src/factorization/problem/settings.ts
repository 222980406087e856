/** The options of a fit that are plain values. A model file holds them. `run/options.ts` checks them. */

export type MethodName = 'auto' | 'mu' | 'em' | 'additive' | 'als' | 'map' | 'kalman' | 'vb' | 'gibbs';

export interface SolverOptions {
  method?: MethodName;
  /** The most sweeps. Default 200. */
  iterations?: number;
  /**
   * Stop when a sweep changes the loss by less than this share of it or, under `weight=learn`, the squared error. 0
   * runs exactly `iterations`. Default 1e-5.
   */
  tolerance?: number;
  /** Sweeps between losses. Default 1 for a small job, else 5 where `'auto'` extrapolates and 10 elsewhere. */
  checkEvery?: number;
  seed?: number;
  /** Fits from this many starts, and keeps the best. Default 1, or 3 where `'auto'` learns the threshold of `huber`. */
  restarts?: number;
  /** How factors without an `init` start. Default `'auto'`: under method `'auto'`, `'svd'` where that is better. */
  start?: 'auto' | 'random' | 'svd';
  /** Replaces the safe exponent of multiplicative updates; 1 gives the undamped rule. */
  exponent?: number;
  /** Sweeps that `'gibbs'` discards, or that `'vb'` warms up with. */
  burnIn?: number;
  /** The most draws that `'gibbs'` keeps, evenly spaced. Default 100, or fewer if they would hold over 2²⁶ numbers. */
  draws?: number;
  /** Stop after this many sweeps without a lower held-out loss. Default 20; a sampler stops only if it is given. */
  patience?: number;
  /** Sweeps between calls of `onCheckpoint`. Default 50. */
  checkpointEvery?: number;
}

/** Checked, and with the defaults. */
export interface FitSettings
  extends
    Omit<Required<SolverOptions>, 'checkEvery' | 'exponent' | 'burnIn' | 'draws'>,
    Pick<SolverOptions, 'checkEvery' | 'exponent' | 'burnIn' | 'draws'> {
  /** Whether `patience` was given. */
  stopsEarly?: boolean;
  /** Whether a chain that has not settled goes on past `iterations`. */
  runsOn?: boolean;
}

/** Under this many operations a sweep, the loss is taken after each one, and several starts are tried. */
export const SMALL_SWEEP = 5e6;

/** Sweeps between losses. `usual` is for a job that is not small. */
export function checkInterval(
  { checkEvery }: Pick<FitSettings, 'checkEvery'>,
  operationsPerSweep: number,
  usual = 10,
): number {
  return checkEvery ?? (operationsPerSweep < SMALL_SWEEP ? 1 : usual);
}
