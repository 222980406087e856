/** What `fit` asks of a method. */
import type { DenseTensor } from '../../tensor/types.js';
import type { Settings } from '../settings.js';
import type { Factor, Problem } from '../problem/problem.js';
import type { Workspace } from '../delta/workspace.js';

export type Tensors = Record<string, DenseTensor>;

/** What a method found. */
export interface Outcome {
  factors: Tensors;
  /** By factor, the parameters of its posterior, such as `shape` and `rate`, or `sd`. */
  posterior?: Record<string, Tensors>;
  /** A sampler's kept draws, each with every factor. Predictions are averaged over them. */
  draws?: Tensors[];
  /** Numbers that the method learned besides the factors, such as `'A.rate'` or `'X.sd'`. */
  learned?: Record<string, number>;
}

/** A method planned for one workspace. One run serves every restart. */
export interface Run {
  /** Called with the start in the factor fields, and with the state fields zero. */
  start?(restart: number): Promise<void>;
  /** Does `count` sweeps, after `done` earlier ones. The result must not depend on how sweeps are grouped into calls. */
  sweep(count: number, done: number): Promise<void>;
  /** How many sweeps the routine `'sweep'` does, if not one. They are quickest in whole groups. */
  readonly sweepsAtOnce?: number;
  /** Must leave the factors and the state as they are. */
  loss(): Promise<number>;
  /** True for a sampler, which ignores the tolerance. */
  readonly isStochastic?: boolean;
  /** By default, the factor fields. It may be called in mid-run, and must then not disturb the run. */
  outcome?(): Promise<Outcome>;
  /** State that is kept on the host, for checkpoints. The workspace's state fields are saved without this. */
  save?(): Tensors;
  restore?(saved: Tensors): void;
}

export interface Solver {
  /** The name that the result reports. */
  readonly method: string;
  /** Whether the factor may have negative entries. */
  isSigned(factor: Factor): boolean;
  /** Refuses, with the way out, a problem that the method cannot serve. */
  check(problem: Problem, settings: Settings): void;
  /** What the result should warn of. */
  warnings?(problem: Problem): string[];
  /** Records the routines. It may be called twice, and must not touch the session. Name the main routine `'sweep'`. */
  plan(workspace: Workspace, settings: Settings): Run;
}
