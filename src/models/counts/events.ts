/** Timestamped records as a Poisson process, whose rate is a CP tensor that is constant within each bin of time. */
import { PolyadError, show } from '../../base/errors.js';
import { passing, readOptions, wholeNumber, type OptionTable } from '../../base/options.js';
import type { Fitted } from '../../factorization/result/fitted.js';
import type { Recipe } from '../../factorization/run/options.js';
import { contiguous } from '../../tensor/dense.js';
import { LabelIndex, type Label } from '../../tensor/labels.js';
import { sparse } from '../../tensor/sparse.js';
import type { Floats } from '../../tensor/types.js';
import { attachmentOf, modeNames, namedModel } from '../named.js';
import { ABOVE_ZERO, GAMMA_OPTIONS, withGammaPriors, type GammaOptions } from './counts.js';
import { checkFields, readPeriod, readRecords, type EventFields, type EventPeriod } from './event-records.js';
import { binsOver, inBins, labelsOf, scaleOf, type TimeBins } from './time-bins.js';

export type { EventPeriod };

export interface EventOptions extends Omit<GammaOptions, 'loss'>, EventPeriod {
  /** The fields that say what happened, such as actor, action and target. */
  axes: readonly string[];
  /** The field that says when. */
  time: string;
  /** Such as `'day'` or `'15 minutes'` for dates, or a number for numeric times. */
  bin: string | number;
  rank: number;
  /** By field, labels to know of besides those in the records. They come first, in this order. */
  labels?: Readonly<Record<string, readonly Label[]>>;
}

export interface EventScore {
  /** Σ log rate at the events, less the events expected in the period. */
  logLikelihood: number;
  /** The records that were scored. */
  events: number;
  /** The events that the model expects in the period. */
  expected: number;
  /** Records with a label that the model never saw. They are left out. */
  unseen: number;
}

interface Attachment extends EventFields {
  readonly bins: TimeBins;
}

const NAME = 'eventModel';

const OPTIONS: OptionTable = {
  ...GAMMA_OPTIONS,
  ...passing(['axes', 'time', 'bin', 'labels', 'from', 'to']),
  rank: { ...wholeNumber(1), required: true },
};

function recipeOf(records: Iterable<object>, options: EventOptions): Recipe {
  const { axes, time } = options;
  checkFields(NAME, options);
  const fields = [...axes, time];
  const { coords, labels, times, scale } = readRecords(records, { axes, time }, scaleOf(options.bin));
  if (!times.length) throw new PolyadError('there are no records to fit');
  const bins = binsOver(times, scale, ...readPeriod(options, scale));
  const given = new Map(Object.entries(options.labels ?? {}));
  const stray = [...given.keys()].find((field) => !axes.includes(field));
  if (stray !== undefined) throw new PolyadError(`labels names ${show(stray)}, which is not one of the axes`);
  const known = axes.map((field) => new LabelIndex(given.get(field)));
  const positions = labels.map((list, axis) => list.map((label) => known[axis].add(label)));
  const allLabels = [...known.map((index) => index.labels), labelsOf(bins)];
  const events = sparse({
    coords: [
      ...coords.map((list, axis) => list.map((at) => positions[axis][at])),
      Uint32Array.from(times, (each) => Math.floor(inBins(each, bins))),
    ],
    values: new Float32Array(times.length).fill(1),
    shape: allLabels.map((list) => list.length),
    absent: 'zero',
    labels: allLabels,
    axes: fields,
  });

  const { factors, indices: letters } = modeNames(fields.length);
  const isName = (field: string): boolean => /^[a-z]\w*$/i.test(field) && field !== 'r';
  const indices = fields.every(isName) ? fields : letters;
  const text = `events[${indices}] ~ poisson(${factors.map((factor, n) => `${factor}[${indices[n]},r]`).join(' ')})`;
  const own = { ...options, data: { events }, sizes: { r: options.rank } };
  const attachments = { [NAME]: { axes, time, bins } satisfies Attachment };
  return withGammaPriors({ text, options: own, attachments }, factors, options);
}

/** Bins the records' times, and fits Bayesian Poisson CP to their counts. */
export const eventModel = namedModel(NAME, OPTIONS, recipeOf);

/** The fitted rate, from one draw or from the posterior means. Outside the fitted period, time takes its mean row. */
class Intensity {
  private readonly factors: Floats[];
  private readonly rank: number;
  private readonly inTime: Floats;
  private readonly meanInTime: Float64Array;

  constructor(
    tensors: Fitted['factors'],
    private readonly bins: TimeBins,
  ) {
    this.factors = modeNames(Object.keys(tensors).length).factors.map((name) => contiguous(tensors[name]));
    this.inTime = this.factors.pop()!;
    this.rank = this.inTime.length / bins.count;
    this.meanInTime = this.columnSums(this.inTime).map((sum) => sum / bins.count);
  }

  private columnSums(factor: Floats, weigh = (_row: number): number => 1): Float64Array {
    const sums = new Float64Array(this.rank);
    factor.forEach((value, at) => (sums[at % this.rank] += value * weigh(Math.floor(at / this.rank))));
    return sums;
  }

  /** Events per bin, at a cell and at a time in bins. */
  at(cell: readonly number[], time: number): number {
    const { rank, factors } = this;
    const bin = Math.floor(time);
    let rate = 0;
    for (let r = 0; r < rank; r++) {
      let term = bin >= 0 && bin < this.bins.count ? this.inTime[bin * rank + r] : this.meanInTime[r];
      for (let axis = 0; axis < cell.length; axis++) term *= factors[axis][cell[axis] * rank + r];
      rate += term;
    }
    return rate;
  }

  /** The events expected in all cells between two times in bins. */
  between(from: number, to: number): number {
    const overlap = (begin: number, end: number): number => Math.max(0, Math.min(to, end) - Math.max(from, begin));
    const outside = to - from - overlap(0, this.bins.count);
    const totals = this.factors.map((factor) => this.columnSums(factor));
    return this.columnSums(this.inTime, (bin) => overlap(bin, bin + 1))
      .map((inside, r) => totals.reduce((product, sums) => product * sums[r], inside + outside * this.meanInTime[r]))
      .reduce((sum, expected) => sum + expected);
  }
}

/** Each record's time and rate per unit of time. A label that the model never saw gives no rate. */
function ratesOf(
  fitted: Fitted,
  records: Iterable<object>,
): { times: number[]; rates: (number | undefined)[]; intensities: Intensity[] } {
  const attachment = attachmentOf<Attachment>(fitted, NAME);
  const { bins } = attachment;
  const { coords, labels, times } = readRecords(records, attachment, bins);
  const names = modeNames(labels.length + 1).factors;
  const positions = labels.map((list, axis) => {
    const known = new LabelIndex(fitted.factors[names[axis]].labels![0]!);
    return list.map((label) => known.find(label) ?? -1);
  });
  const intensities = (fitted.draws ?? [fitted.factors]).map((tensors) => new Intensity(tensors, bins));
  const rates = times.map((time, n) => {
    const cell = coords.map((list, axis) => positions[axis][list[n]]);
    if (cell.includes(-1)) return undefined;
    const perBin = intensities.reduce((sum, each) => sum + each.at(cell, inBins(time, bins)), 0) / intensities.length;
    return (perBin * bins.unit) / bins.width;
  });
  return { times, rates, intensities };
}

/** For each record, the rate of such events at its time: per day if the bin is in days, and so on. */
export function eventRates(fitted: Fitted, records: Iterable<object>): number[] {
  const { rates } = ratesOf(fitted, records);
  const unseen = rates.indexOf(undefined);
  if (unseen >= 0)
    throw new PolyadError(`record ${unseen + 1} has a label that the model never saw, so it has no rate`);
  return rates as number[];
}

/**
 * The Poisson-process log likelihood of all the records of a period, which by default is the fitted one. For a random
 * share of the records that was held out, `scale` is that share over the share that was fitted.
 */
export function eventLogLikelihood(
  fitted: Fitted,
  records: Iterable<object>,
  options: EventPeriod & { scale?: number } = {},
): EventScore {
  const { bins } = attachmentOf<Attachment>(fitted, NAME);
  const { scale = 1 } = readOptions('eventLogLikelihood', { scale: ABOVE_ZERO, from: {}, to: {} }, options);
  const [begin, end] = readPeriod(options, bins).map((time) => (time === undefined ? undefined : inBins(time, bins)));
  const [from, to] = [begin ?? 0, end ?? bins.count];
  if (!(from < to)) throw new PolyadError('from must be before to; give both for a period outside the fitted one');
  const { times, rates, intensities } = ratesOf(fitted, records);
  const stray = times.findIndex((time) => inBins(time, bins) < from || inBins(time, bins) >= to);
  if (stray >= 0) throw new PolyadError(`record ${stray + 1} lies outside the period; give the period as from and to`);

  const seen = rates.filter((rate) => rate !== undefined);
  const expected = (scale * intensities.reduce((sum, each) => sum + each.between(from, to), 0)) / intensities.length;
  const logLikelihood = seen.reduce((sum, rate) => sum + Math.log(scale * rate), -expected);
  return { logLikelihood, events: seen.length, expected, unseen: rates.length - seen.length };
}
