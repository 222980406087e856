/** What the loop asks of anything that runs. */
import type { Session } from '../../kernels/session.js';
import type { Problem, Tensors } from '../problem/problem.js';
import type { FitSettings, MethodName } from '../problem/settings.js';

/** The means of a short stretch of a chain, in which the factors have had no time to turn. */
export interface BlockMeans {
  /** Of the factors, and of the parameters. */
  means: Tensors;
  /** By factor, a few draws less the mean, one after another. They serve only for variances, so a byte is enough. */
  spreads: Record<string, { step: number; values: Int8Array }>;
}

/** What a method found. */
export interface Outcome {
  factors: Tensors;
  /** By factor, the parameters of its posterior, such as `shape` and `rate`, or `sd`. */
  posterior?: Record<string, Tensors>;
  /** What a sampler kept, each with every factor. Predictions are averaged over them. */
  draws?: Tensors[];
  /** Set if each of those is not one draw, and so varies less than the posterior does. */
  drawKind?: 'block means';
  blocks?: BlockMeans[];
  /** Numbers that the method learned besides the factors, such as `'A.rate'` or `'X.sd'`. */
  learned?: Record<string, number>;
  /** The other parameters, such as the weights of a regression. */
  parameters?: Tensors;
  /** What a recipe's own run keeps in a form of its own, such as draws of a tree: JSON values, tensors and typed arrays. */
  own?: unknown;
  warnings?: string[];
}

/** All that a run needs to go on. */
export interface Saved {
  factors: Tensors;
  /** What the back end held besides, and what the host did. */
  state: Tensors;
  hostState: Record<string, unknown>;
}

/** A way to begin: from the data or from a numbered random start, and with or without the warm-up. */
export interface Opening {
  readonly draw?: number;
  readonly isCold?: boolean;
  /** Whether the data's missing cells are filled in by the fit of the opening before, and not with zeros. */
  readonly isFilled?: boolean;
}

/** One run serves every restart. */
export interface Run<Found = Outcome> {
  readonly operationsPerSweep: number;
  /** Sweeps are quickest in whole groups of this many. */
  readonly sweepsAtOnce?: number;
  /** The default sweeps between the losses of a large job, where the method has its own. */
  readonly usualInterval?: number;
  /** What the tolerance is a share of, where the size of the loss depends on the units. By default, the loss. */
  readonly lossScale?: number;
  /** Neither the tolerance nor the held-out loss judges these first sweeps. */
  readonly settlingSweeps?: number;
  /** Set for a sampler, which ignores the tolerance. */
  readonly burnIn?: number;
  /** The ways to begin the first restart, if there are several. A small job tries them, and takes the best. */
  readonly openings?: readonly Opening[];
  /** The loss of an exact fit, as near as f32 can come. It is set only where the loss cannot rise. */
  readonly exactLoss?: number;
  /** `isFirst` is false if another start of this fit came before. */
  start(restart: number, isFirst: boolean, opening?: Opening): Promise<void>;
  readonly warmUp?: WarmUp;
  /**
   * Does `count` sweeps, after `done` earlier ones. The result must not depend on how sweeps are grouped into calls. It
   * gives false if there was no data left to sweep over. `endsAtCheck` says that the loss is read next.
   */
  sweep(count: number, done: number, endsAtCheck?: boolean): Promise<void | false>;
  /** A chain drops what it has kept. Its burn-in is now longer by `added` sweeps in all, and has just ended. */
  renew?(added: number): Promise<void>;
  /** These must leave the run as it is. */
  loss(): Promise<number>;
  heldOutLoss?(): Promise<number>;
  outcome(): Promise<Found>;
  /** A run that lacks these cannot be resumed. The first is given the outcome at this sweep, to share its arrays. */
  save?(latest: Found): Promise<Saved>;
  restore?(saved: Saved): void | Promise<void>;
}

/**
 * A method with its own run. The recipe's text states the likelihood, and the outcome has each of its factors. Their
 * shapes settle the sizes of the latent indices, so the number of components may be learned.
 */
export interface OwnRun {
  /** The one that it is most like. The result reports it, and it says whether `tolerance`, `burnIn` and `draws` are used. */
  readonly method: MethodName;
  /** Options that such a run mostly cannot honour, and this one does, such as `patience` if it has a `heldOutLoss`. */
  readonly honours?: readonly string[];
  /** Numbers for what it depends on besides the text and its data. A fit that had others is not resumed. */
  readonly given?: readonly number[];
  /** Set if it runs on kernels, and not on the host: those of a sweep. They choose the back end, and `plan` gets its session. */
  readonly kernelOperations?: number;
  plan(settings: FitSettings, problem: Problem, session?: Session): Run & Required<Pick<Run, 'save' | 'restore'>>;
}

/** Sweeps that choose where the counted ones begin. */
export interface WarmUp {
  sweepsOf(restart: number): number;
  sweep(count: number, done: number): Promise<void>;
}

/** One way to drive the sweeps of the engine: plainly, with momentum, or as a chain. */
export type Stepper = Pick<Run, 'sweep' | 'sweepsAtOnce' | 'usualInterval' | 'burnIn' | 'renew' | 'warmUp'> & {
  start?(): void | Promise<void>;
  loss?: Run['loss'];
  /** Given what the fields now hold. */
  outcome?(current: Outcome): Promise<Outcome>;
  draws?(): Promise<Tensors[]>;
  save?(): Saved['hostState'];
  restore?(saved: Saved['hostState']): void;
};
