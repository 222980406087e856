/** Stochastic variational inference (Hoffman et al. 2013), for data that is read as a stream of batches. */
import {
  between,
  describeUnused,
  passing,
  readOptions,
  rowsOf,
  unused,
  wholeNumber,
  within,
  type OptionTable,
} from '../../../base/options.js';
import { BACKEND_OPTIONS, type BackendOptions } from '../../../kernels/open.js';
import type { Label } from '../../../tensor/labels.js';
import { Fitted } from '../../result/fitted.js';
import { inPrecisionOf } from '../../result/precision.js';
import type { Attempts } from '../../result/record.js';
import type { AbortOptions } from '../../run/abort.js';
import { fitRecipe } from '../../run/fit.js';
import { drive } from '../../run/loop.js';
import { FIT_OPTIONS, HOOKS, SETTINGS, settingsOf, type FitOptions, type Recipe } from '../../run/options.js';
import { checkpointOf, recordOf } from '../../run/result.js';
import type { Run, Saved } from '../../solvers/run.js';
import { parseModel } from '../../solvers/vocabulary.js';
import { Step, type Stepped } from './step.js';
import { BatchStream, cutOf, type Batch, type CutOptions } from './stream.js';

export interface MinibatchOptions extends Pick<
  FitOptions,
  | 'sizes'
  | 'seed'
  | keyof BackendOptions
  | 'onProgress'
  | keyof AbortOptions
  | 'checkpointEvery'
  | 'onCheckpoint'
  | 'resume'
  | 'mpi'
> {
  /** The index along which the batches are cut, such as the documents. */
  index: string;
  /** Its size in the whole data, counting each row once however many passes there are. */
  total: number;
  /** By index, all its labels, where the first batch may lack some. */
  labels?: Readonly<Record<string, readonly Label[]>>;
  /** Updates of a batch's own rows before each step. Default 30. */
  rounds?: number;
  /** The first batch has the weight 1, and batch t after it (t + delay)^−forgetting. Default 1. */
  delay?: number;
  /** See `delay`. Default 0.7. */
  forgetting?: number;
  /** Under MPI, the most steps by which a rank's view of the others' batches lags. Default 0. */
  staleness?: number;
}

export type StepOptions = Pick<MinibatchOptions, 'rounds' | 'delay' | 'forgetting' | 'staleness'>;

const STEP_OPTIONS: OptionTable = {
  ...passing(['index', 'labels']),
  total: { ...wholeNumber(1), required: true },
  rounds: { ...wholeNumber(1), default: 30 },
  delay: { ...between(1, Number.MAX_VALUE, '1 or more'), default: 1 },
  forgetting: { ...between(0.5 + Number.EPSILON, 1, 'above 0.5 and at most 1'), default: 0.7 },
  // A rank holds a fitted batch for each step that it is ahead.
  staleness: {
    accepts: (steps) => Number.isInteger(steps) && (steps as number) >= 0 && (steps as number) <= 64,
    expected: 'a whole number from 0 to 64',
    default: 0,
  },
};

const OPTIONS: OptionTable = {
  ...passing(['sizes', 'mpi']),
  ...rowsOf(SETTINGS, ['seed', 'checkpointEvery']),
  ...HOOKS,
  ...BACKEND_OPTIONS,
  ...STEP_OPTIONS,
  ...unused(['validation', 'patience'], "a held-out cell's row is in no batch, so it has no estimate"),
  ...unused(
    ['iterations', 'tolerance', 'restarts', 'checkEvery'],
    'the stream is read once, with a step and a loss for each batch',
  ),
};

/** Takes the steps of a fit: in one process, or together with others. */
export interface Stepper {
  /** Whether the result is made of other batches than this stream's. */
  readonly isFollower?: boolean;
  /** The step after `done` earlier ones, which left `previous`. There is none once the data is used up. */
  next(done: number, previous?: Saved): Promise<Stepped | undefined>;
  isAborted(): boolean;
}

type Warn = (message: string) => void;

/** A recipe's `batches`. The recipe's `iterations`, if it has any, is the most steps. */
export class Minibatches {
  readonly options: CutOptions & Required<StepOptions>;

  constructor(
    private readonly batches: Iterable<Batch> | AsyncIterable<Batch>,
    options: CutOptions & StepOptions,
  ) {
    this.options = readOptions('fitMinibatches', STEP_OPTIONS, options, []) as Minibatches['options'];
  }

  /** How far the averages move in the step after `done` earlier ones. */
  weightAt(done: number): number {
    return done ? (done + this.options.delay) ** -this.options.forgetting : 1;
  }

  private alone(stream: BatchStream, warn: Warn, signal?: AbortSignal): Stepper {
    const { total, rounds, staleness } = this.options;
    if (staleness) warn(describeUnused('staleness', 'there is no mpi'));
    const next: Stepper['next'] = async (done, previous) => {
      let stepped: Stepped | undefined;
      await stream.next(async (batch) => {
        const step = new Step(batch, [total / batch.rows, this.weightAt(done)], warn);
        stepped = await step.begin(step.starts(previous && step.sharedOf(previous.factors)), async (plan) => {
          if (previous) plan.restoreShared(previous);
          await plan.round.run(rounds);
          await plan.average.run();
          return step.finish(!previous);
        });
      });
      return stepped;
    };
    return { next, isAborted: () => Boolean(signal?.aborted) };
  }

  async fit(recipe: Recipe, stepperOf?: (stream: BatchStream, warn: Warn) => Stepper): Promise<Fitted> {
    const { sizes, seed, iterations, signal, onProgress, onCheckpoint, resume, mpi } = recipe.options;
    const backend = inPrecisionOf(resume, within(BACKEND_OPTIONS, recipe.options));
    const options = {
      ...backend,
      data: {},
      sizes,
      seed,
      mpi,
      iterations: iterations ?? 1,
      tolerance: 0,
      method: 'vb' as const,
    };
    const stream = new BatchStream({ ...recipe, options }, this.batches, this.options);
    const warnings = new Set<string>();
    const warn: Warn = (message) => warnings.add(message);
    const stepper = stepperOf?.(stream, warn) ?? this.alone(stream, warn, signal);

    let last: Stepped | undefined;
    const run: Run = {
      operationsPerSweep: Infinity,
      start: async () => {},
      async sweep(_, done) {
        const stepped = await stepper.next(done, last?.saved);
        if (!stepped) return false;
        last = stepped;
      },
      loss: async () => last!.loss,
      outcome: async () => last!.outcome,
      save: async () => last!.saved,
      restore(saved) {
        const [{ backend, precision }, { current, target }] = [resume!, resume!.record.checkpoint!];
        last = { ...current.latest, saved, batch: stream.latest!, ranOn: { backend, precision, target } };
      },
    };
    const fitted = (attempts: Attempts, aborted: boolean): Fitted =>
      new Fitted(recordOf(last!.batch.task, attempts, last!.ranOn, { aborted, warnings: [...warnings] }));
    try {
      for (let n = 0; n < (resume?.iterations ?? 0); n++) await stream.next();
      const { aborted, ...attempts } = await drive(
        run,
        {
          iterations: iterations ?? Infinity,
          tolerance: 0,
          checkEvery: 1,
          checkpointEvery: settingsOf({ checkpointEvery: recipe.options.checkpointEvery }).checkpointEvery,
        },
        {
          onProgress,
          isAborted: () => Boolean(last) && stepper.isAborted(),
          onCheckpoint: onCheckpoint && (async (reached) => onCheckpoint(fitted(reached, true))),
        },
        resume && (stepper.isFollower ? resume.record.checkpoint : checkpointOf(resume.record, stream.latest!.task)),
      );
      return fitted(attempts, aborted);
    } finally {
      await stream.close();
    }
  }
}

/**
 * The result has the shared factors, and the rows of the last batch. Its history is each batch's own loss. To resume, give
 * the same stream from its start: the batches that were fitted are passed over.
 */
export async function fitMinibatches(
  text: string,
  batches: Iterable<Batch> | AsyncIterable<Batch>,
  given: MinibatchOptions,
): Promise<Fitted> {
  cutOf(parseModel(text), given?.index);
  const warnings: string[] = [];
  const options = readOptions('fitMinibatches', OPTIONS, given, warnings);
  return fitRecipe({
    text,
    warnings,
    options: { ...within(FIT_OPTIONS, options), data: {} },
    batches: new Minibatches(batches, options),
  });
}
