/**
 * Sparse interaction events, after Wang et al. (2022), "Nonparametric Embeddings of Sparse High-Order Interaction Events".
 * Which participants interact at all follows their weights, and when they do follows a Gaussian process of those and of time.
 */
import { PolyadError } from '../../base/errors.js';
import { between, passing, readOptions, unused, wholeNumber, within, type OptionTable } from '../../base/options.js';
import type { Fitted } from '../../factorization/result/fitted.js';
import { estimatingFor } from '../../factorization/result/precision.js';
import type { FitRecord } from '../../factorization/result/record.js';
import type { AbortOptions } from '../../factorization/run/abort.js';
import { fitRecipe } from '../../factorization/run/fit.js';
import { FIT_OPTIONS, refuseMisspelling, type FitOptions, type Recipe } from '../../factorization/run/options.js';
import { AT_THE_LIMIT } from '../../factorization/run/result.js';
import { BACKEND_OPTIONS, type BackendOptions } from '../../kernels/open.js';
import { rowMajor } from '../../tensor/dense.js';
import { LabelIndex } from '../../tensor/labels.js';
import { sparse } from '../../tensor/sparse.js';
import type { DenseTensor } from '../../tensor/types.js';
import { checkFields, readPeriod, readRecords, type EventFields, type EventPeriod } from '../counts/event-records.js';
import { scaleOf, type Scale } from '../counts/time-bins.js';
import { attachmentOf, COMMON_OPTIONS, modeNames, unwrapped, type CheckpointOptions } from '../named.js';
import type { Shape } from './bound.js';
import { Rows } from './embeddings.js';
import { answer, type Question } from './rates.js';
import { trainingRun } from './run.js';
import { eventsOf, sequencesOf, type Sequence } from './sequences.js';

export interface InteractionOptions
  extends
    EventPeriod,
    AbortOptions,
    BackendOptions,
    CheckpointOptions<InteractionModel>,
    Pick<FitOptions, 'iterations' | 'tolerance' | 'checkEvery' | 'seed' | 'restarts' | 'onProgress'> {
  /** The fields that say who took part, such as customer and item. */
  axes: readonly string[];
  /** The field that says when. */
  time: string;
  /** The time that rates are per: such as `'hour'` for dates, or a number for numeric times. Default `'day'`, or 1. */
  unit?: string | number;
  /** The length of a participant's embedding. Default 5. */
  rank?: number;
  /** The inducing points of the Gaussian process. More follow finer detail, at a cost of their square. Default 50. */
  inducing?: number;
  /** Adam's step. Default 0.02. */
  learningRate?: number;
  /** The share of the sequences that is held out to stop on. With 0, the fit runs `iterations` sweeps. Default 0.1. */
  validation?: number;
  /** Stop after this many sweeps without a better held-out score. Default 10. */
  patience?: number;
}

export interface InteractionScore {
  /** Over the sequences in the records: Σ log rate at their events, less the events expected of them in the period. */
  logLikelihood: number;
  /** The same, divided by `sequences`. */
  perSequence: number;
  /** The distinct lists of participants. */
  sequences: number;
  events: number;
  expected: number;
  /** Records with a participant that the fit never met. They are scored too. */
  unseen: number;
}

interface Attachment extends EventFields, Pick<Shape, 'usualEvents'> {
  readonly scale: Scale;
  readonly from: number;
  readonly to: number;
}

const NAME = 'interactionModel';

const OPTIONS: OptionTable = {
  ...COMMON_OPTIONS,
  ...unused(['method', 'init', 'fixed', 'start', 'exponent', 'burnIn'], 'the model has its own method and start'),
  ...passing(['axes', 'time', 'unit', 'from', 'to']),
  rank: { ...wholeNumber(1), default: 5 },
  inducing: { ...wholeNumber(1), default: 50 },
  learningRate: { ...between(Number.MIN_VALUE, 1, 'above 0 and at most 1'), default: 0.02 },
  validation: { ...between(0, 1 - Number.EPSILON, 'a share of the sequences, from 0 to below 1'), default: 0.1 },
};
const SCORE_OPTIONS: OptionTable = { ...BACKEND_OPTIONS, ...passing(['from', 'to']) };
const PATIENCE = 10;
/** This many periods away the process has long been back at its prior, and squares of times are still f32 numbers. */
const FARTHEST = 1e6;

/** A time as a share of the fitted period. */
const inPeriod = (time: number, { from, to }: Pick<Attachment, 'from' | 'to'>): number =>
  Math.max(-FARTHEST, Math.min(FARTHEST, (time - from) / (to - from)));

function checkWithin(times: readonly number[], from: number, to: number): void {
  if (!(from < to)) throw new PolyadError('the period has no length; give from and to, with from before to');
  const stray = times.findIndex((time) => time < from || time > to);
  if (stray >= 0) throw new PolyadError(`record ${stray + 1} lies outside the period; give the period as from and to`);
}

/** A fitted model of interaction events. `saveModel` takes it, and `interactionModelFrom` opens what `loadModel` gives. */
export class InteractionModel {
  /** By field, `[participant, r]` with labels: the logarithms of the participants' weights, standardised. */
  readonly embeddings: Record<string, DenseTensor>;
  readonly warnings: string[];
  readonly aborted: boolean;
  readonly #attachment: Attachment;
  readonly #shape: Shape;
  readonly #known: LabelIndex[];

  /** @internal */
  constructor(readonly fitted: Fitted) {
    const { axes, usualEvents } = (this.#attachment = attachmentOf<Attachment>(fitted, NAME));
    const { embeddings, times } = fitted.record.parameters!;
    const labels = modeNames(axes.length).factors.map((name) => fitted.factors[name].labels![0]!);
    const [rows, rank] = [new Rows(labels.map((list) => list.length)), embeddings.shape[1]];
    this.embeddings = Object.fromEntries(
      axes.map((field, axis) => {
        const [first, size] = [rows.firsts[axis], rows.sizes[axis]];
        const own = rowMajor(embeddings.data.slice(first * rank, (first + size) * rank), [size, rank]);
        return [field, { ...own, axes: [field, field === 'r' ? 'component' : 'r'], labels: [[...labels[axis]], null] }];
      }),
    );
    this.warnings = fitted.warnings;
    this.aborted = fitted.aborted;
    this.#shape = { rows, rank, inducing: times.shape[0], usualEvents };
    this.#known = labels.map((list) => new LabelIndex(list));
  }

  /** Participants that the fit never met are numbered after the others, so that their sequences stay apart. */
  #read(records: Iterable<object>): { coords: Uint32Array[]; times: number[] } {
    const { coords, labels, times } = readRecords(records, this.#attachment, this.#attachment.scale);
    const located = this.#known.map((known, axis) => {
      const positions = labels[axis].map((label, n) => known.find(label) ?? known.labels.length + n);
      return Uint32Array.from(coords[axis], (at) => positions[at]);
    });
    return { coords: located, times };
  }

  /** The sequence as the kernels take it, with each stranger in the row that they share. */
  #placed({ participants, times }: Sequence): Sequence {
    return {
      participants: participants.map((each, axis) => Math.min(each, this.#shape.rows.sizes[axis])),
      times: times.map((time) => inPeriod(time, this.#attachment)),
    };
  }

  #answer(question: Question, options: BackendOptions): Promise<number[]> {
    return answer(this.#shape, this.fitted.record.parameters!, question, estimatingFor(this.fitted, options));
  }

  get #usualRate(): number {
    const { usualEvents, from, to, scale } = this.#attachment;
    return (usualEvents * scale.width) / (to - from);
  }

  /**
   * For each record, the events per `unit` of its participants at its time, given that they interact at all. A participant
   * that the fit never met is taken to be like the rarest that it did.
   */
  async rates(records: Iterable<object>, options?: BackendOptions): Promise<number[]> {
    const backend = readOptions('rates', BACKEND_OPTIONS, options);
    const { coords, times } = this.#read(records);
    if (!times.length) return [];
    const events = times.flatMap((time, n) =>
      eventsOf(this.#placed({ participants: coords.map((list) => list[n]), times: [time] })),
    );
    return (await this.#answer({ events }, backend)).map((rate) => rate * this.#usualRate);
  }

  /** Scores whole sequences: the records must have all the events of their participants in the period, by default the fitted one. */
  async logLikelihood(records: Iterable<object>, options?: EventPeriod & BackendOptions): Promise<InteractionScore> {
    const attachment = this.#attachment;
    const checked = readOptions('logLikelihood', SCORE_OPTIONS, options);
    const [begin = attachment.from, end = attachment.to] = readPeriod(checked, attachment.scale);
    const { coords, times } = this.#read(records);
    if (!times.length) throw new PolyadError('there are no records to score');
    checkWithin(times, begin, end);
    const sequences = sequencesOf(coords, times).map((sequence) => this.#placed(sequence));
    const events = sequences.flatMap(eventsOf);
    const [from, to] = [begin, end].map((time) => (time - attachment.from) / (attachment.to - attachment.from));
    const rates = await this.#answer({ events, integrals: { sequences, from, to } }, within(BACKEND_OPTIONS, checked));
    const expected = attachment.usualEvents * rates.splice(events.length).reduce((sum, each) => sum + each);
    const logLikelihood = rates.reduce((sum, rate) => sum + Math.log(rate * this.#usualRate), -expected);
    const { sizes } = this.#shape.rows;
    return {
      logLikelihood,
      perSequence: logLikelihood / sequences.length,
      sequences: sequences.length,
      events: events.length,
      expected,
      unseen: events.filter(({ participants }) => participants.some((each, axis) => each === sizes[axis])).length,
    };
  }
}

export const interactionModelFrom = (fitted: Fitted): InteractionModel => new InteractionModel(fitted);

/** A day if the time is a date, and 1 if it is a number. */
function usualUnit(time: unknown): string | number {
  return time instanceof Date || (typeof time === 'string' && Number.isNaN(Number(time))) ? 'day' : 1;
}

/** The loss of minibatches is too noisy for a tolerance, so it is the held-out score that tells a fit was cut short. */
function withLimitWarning(record: FitRecord): FitRecord {
  const { validation, converged, aborted, iterations, settings, warnings } = record;
  if (!validation || converged || aborted || !iterations || settings.tolerance) return record;
  return { ...record, warnings: [...warnings, `${AT_THE_LIMIT} ${iterations} sweeps; allow more iterations`] };
}

function recipeOf(records: Iterable<object>, given: InteractionOptions): Recipe {
  const warnings: string[] = [];
  refuseMisspelling(given);
  const options = readOptions(NAME, OPTIONS, given, warnings);
  const { axes, time, rank, inducing, learningRate, validation } = options as Required<InteractionOptions>;
  checkFields(NAME, options);
  const listed = [...records] as Record<string, unknown>[];
  const unit = scaleOf(options.unit ?? usualUnit(listed[0]?.[time]), 'unit');
  const { coords, labels, times, scale } = readRecords(listed, options, unit);
  if (!times.length) throw new PolyadError('there are no records to fit');
  const [from = times.reduce((a, b) => Math.min(a, b)), to = times.reduce((a, b) => Math.max(a, b))] = readPeriod(
    options,
    scale,
  );
  checkWithin(times, from, to);
  const shares = times.map((each) => inPeriod(each, { from, to }));
  const sequences = sequencesOf(coords, shares);
  const heldOut = Math.min(Math.round(validation * sequences.length), sequences.length - 1);
  if (validation && !heldOut)
    warnings.push(`there are too few sequences (${sequences.length}) to hold any out, so nothing stops the fit early`);

  const rows = new Rows(labels.map((list) => list.length));
  const present = sparse({
    coords: axes.map((_, axis) => Uint32Array.from(sequences, ({ participants }) => participants[axis])),
    values: new Float32Array(sequences.length).fill(1),
    shape: rows.sizes,
    absent: 'zero',
    labels,
    axes,
  });
  const { factors, indices } = modeNames(axes.length);
  const [usualEvents, duration] = [times.length / sequences.length, (to - from) / scale.width];
  const usual = options.resume ? {} : { tolerance: 0, patience: heldOut ? PATIENCE : undefined };
  const shared = within(FIT_OPTIONS, unwrapped(options, interactionModelFrom));
  return {
    text: `present[${indices}] ~ poisson(${factors.map((factor, n) => `${factor}[${indices[n]},r]`).join(' ')})`,
    options: { ...usual, ...shared, validation: undefined, data: { present }, sizes: { r: rank } },
    warnings,
    attachments: { [NAME]: { axes: [...axes], time, scale, from, to, usualEvents } satisfies Attachment },
    run: trainingRun({ rows, rank, inducing, usualEvents, sequences, heldOut, learningRate, duration }),
    finish: withLimitWarning,
  };
}

/** Fits a rate that is smooth in time and in the participants' embeddings, to each list of participants that has an event. */
export async function interactionModel(
  records: Iterable<object>,
  options: InteractionOptions,
): Promise<InteractionModel> {
  return interactionModelFrom(await fitRecipe(recipeOf(records, options)));
}
