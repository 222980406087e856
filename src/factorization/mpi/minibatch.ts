/**
 * Minibatches on several ranks, with bounded staleness (Ho 2014). At each clock every rank fits a batch of its own, and
 * the ranks add up their statistics for one step. A rank goes on to clock c once the sums up to c − staleness − 1 have
 * come, with its own later statistics laid over them. It takes no sum sooner than that, so timing changes no result.
 */
import { concatenate } from '../../base/arrays.js';
import { precisionOf } from '../../kernels/open.js';
import { rowMajor, zeros } from '../../tensor/dense.js';
import type { Tensors } from '../problem/problem.js';
import { Fitted } from '../result/fitted.js';
import type { Recipe } from '../run/options.js';
import type { Saved } from '../solvers/run.js';
import type { Minibatches, Stepper } from '../tasks/minibatch/fit.js';
import { Step, type Stepped } from '../tasks/minibatch/step.js';
import type { BatchStream, CheckedBatch } from '../tasks/minibatch/stream.js';
import { requireSame } from './agree.js';
import type { Communicator } from './communicator.js';
import { defaultThreads } from './threads.js';

/** A message is the rows of a batch, whether the rank was told to stop, and then the statistics of each average in turn. */
const [ROWS, STOPS, HEADER] = [0, 1, 2];

/** A batch whose own rows are fitted. */
interface Fit {
  readonly step: Step;
  readonly saved: Saved;
}

/** A clock that this rank has passed, and whose step it has not yet taken. */
interface Clock {
  /** Absent if the rank's stream had ended. */
  readonly fit?: Fit;
  readonly own: Float64Array;
  /** Waits for the sum of all ranks' messages. */
  readonly sum: () => Float64Array;
}

class StaleStepper implements Stepper {
  readonly isFollower: boolean;
  private readonly pending: Clock[] = [];
  /** Zeros in the shape of each average. */
  private blank?: Tensors;
  /** A rank whose stream has ended takes its further steps beside its last batch. */
  private lastFit?: Fit;
  private isStopped = false;

  constructor(
    private readonly world: Communicator,
    private readonly batches: Minibatches,
    private readonly stream: BatchStream,
    private readonly warn: (message: string) => void,
    private readonly signal?: AbortSignal,
  ) {
    this.isFollower = world.rank > 0;
  }

  isAborted(): boolean {
    return this.isStopped;
  }

  /** Lets the sums that will not be used come to an end. Every rank has begun as many. */
  drain(): void {
    for (const { sum } of this.pending) sum();
  }

  /** The averages, moved by this weight towards a message's estimate of the whole data's statistics. */
  private moved(averages: Tensors, message: Float64Array, weight: number): Tensors {
    const scale = this.batches.options.total / message[ROWS];
    let at = HEADER;
    const entries = Object.entries(this.blank!).map(([name, { shape }]) => {
      const data = Float64Array.from(averages[name].data);
      for (let n = 0; n < data.length; n++) data[n] += weight * (scale * message[at++] - data[n]);
      return [name, rowMajor(data, shape)];
    });
    return Object.fromEntries(entries);
  }

  /** Fits a batch's rows to the factors as this rank sees them: `previous`, after `done` steps, and its own later batches. */
  private async fitRows(batch: CheckedBatch, done: number, previous?: Saved): Promise<Fit> {
    const { world, batches, pending } = this;
    const step = new Step(batch, [1, 1], this.warn);
    // A start takes its size from the batch, so all take the first rank's.
    const shared = previous ? previous.factors : world.fromFirst(() => step.sharedOf(step.starts()));
    const saved = await step.begin(step.starts(step.sharedOf(shared)), async (plan) => {
      this.blank ??= Object.fromEntries([...plan.averages].map(([name, { shape }]) => [name, zeros(shape)]));
      if (previous) plan.restoreShared(previous);
      if (previous && pending.length) {
        const laidOver = (averages: Tensors, { own }: Clock, n: number): Tensors =>
          own[ROWS] ? this.moved(averages, own, batches.weightAt(done + n) / world.size) : averages;
        plan.writeAverages(pending.reduce(laidOver, previous.state));
        await plan.update.run();
      }
      await plan.round.run(batches.options.rounds);
      plan.writeAverages(this.blank);
      await plan.average.run();
      return plan.save();
    });
    return { step, saved };
  }

  /** The ranks' statistics must be of the same cells. */
  private requireSameIndices(): void {
    const indices = [...this.stream.settled].map(([name, index]) => [`the size or labels of ${name}`, index]);
    requireSame(this.world, Object.fromEntries(indices), 'give every rank the same list of all the labels');
  }

  private async passClock(done: number, previous?: Saved): Promise<void> {
    const isOpening = !this.blank;
    let fit: Fit | undefined;
    await this.stream.next(async (batch) => {
      if (isOpening) this.requireSameIndices();
      fit = await this.fitRows(batch, done, previous);
    });
    // A resumed rank's stream may have ended already.
    if (isOpening && !fit) {
      this.requireSameIndices();
      this.lastFit = await this.fitRows(this.stream.latest!, done, previous);
    }
    const header = Float64Array.of(fit?.step.batch.rows ?? 0, Number(Boolean(this.signal?.aborted)));
    const statistics = Object.keys(this.blank!).map((name) => (fit?.saved.state ?? this.blank!)[name].data);
    const own = concatenate<Float64Array>([header, ...statistics]);
    this.pending.push({ fit, own, sum: this.world.addLater(own.slice()) });
  }

  async next(done: number, previous?: Saved): Promise<Stepped | undefined> {
    // The first step is never stale, or each rank would break the start's symmetry in its own way.
    const ahead = previous ? this.batches.options.staleness : 0;
    while (this.pending.length <= ahead) await this.passClock(done, previous);
    const { fit = this.lastFit!, sum } = this.pending.shift()!;
    const message = sum();
    if (!message[ROWS]) return undefined;
    this.isStopped = message[STOPS] > 0;
    const { step, saved } = (this.lastFit = fit);
    return step.goOn(saved, (plan) => {
      if (previous) plan.restoreShared(previous);
      plan.writeAverages(this.moved(previous?.state ?? this.blank!, message, this.batches.weightAt(done)));
      return step.finish(!previous);
    });
  }
}

/** Every rank gets the first one's result, which has that rank's losses and the rows of its last batch. */
export async function fitBatchesOnRanks(world: Communicator, recipe: Recipe, batches: Minibatches): Promise<Fitted> {
  const { sizes, seed, iterations, resume, signal, threads, onProgress, onCheckpoint } = recipe.options;
  requireSame(world, {
    'the model': recipe.text,
    'the settings': [sizes, seed, iterations, { ...batches.options, labels: undefined }],
    'the fit to resume': resume?.history,
    'the precision': precisionOf(recipe.options),
  });
  const usual = defaultThreads(world);
  const options = {
    ...recipe.options,
    threads: threads ?? (['auto', 'cpu', 'native'].includes(recipe.options.backend ?? 'auto') ? usual : undefined),
    onProgress: world.rank ? undefined : onProgress,
    onCheckpoint: world.rank ? undefined : onCheckpoint,
  };
  let stepper: StaleStepper;
  const { record } = await batches.fit(
    { ...recipe, options },
    (stream, warn) => (stepper = new StaleStepper(world, batches, stream, warn, signal)),
  );
  stepper!.drain();
  return new Fitted(world.fromFirst(() => record));
}
