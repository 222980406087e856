/** The smoother. */
import { readClock } from '../../../io/time/clock.js';
import { smoothSeries, type SmoothedSeries, type Smoothing } from '../../../models/series/smooth.js';
import { spacedRows, type Column } from '../../summary/loadings.js';
import { HELD_OUT_STEPS, type Job } from '../job.js';
import type { Hooks } from '../protocol.js';
import { tableOf } from './inputs.js';
import { keep } from './latest.js';

export interface Curve extends Pick<SmoothedSeries, 'name' | 'learned'> {
  labels: string[];
  times: number[];
  column: Column;
  observed: number[];
  /** The last time of the data, if a forecast follows. */
  end?: number;
}

export interface SeriesOutcome {
  timeName: string;
  count: number;
  /** Of the first series. */
  curves: Curve[];
  warnings: string[];
}

const MOST_CURVES = 24;

const smooth = async ({ inputs, columns, options }: Job, more: object): Promise<Smoothing> =>
  smoothSeries(await tableOf(inputs[0]), { ...columns, ...options, ...more, partial: false });

export async function fitSeries(job: Job, { signal }: Hooks): Promise<SeriesOutcome> {
  const smoothing = await smooth(job, { signal });
  keep({ smoothing });
  const { timeName, times: labels, series, warnings } = smoothing;
  const times = readClock(labels)?.times ?? [...labels.keys()];
  const end = job.options.forecast ? times.at(-1 - Number(job.options.forecast)) : undefined;
  const curves = series.slice(0, MOST_CURVES).map(({ name, learned, values, mean, lower, upper }) => {
    const rows = spacedRows([mean], times);
    const pick = <T>(all: ArrayLike<T>): T[] => rows.map((row) => all[row]);
    const column = { values: pick(mean), lower: pick(lower), upper: pick(upper) };
    return { name, learned, labels: pick(labels), times: pick(times), column, observed: pick(values), end };
  });
  return { timeName, count: series.length, curves, warnings };
}

/** In the order of the series. */
export async function scoreSeries(job: Job, { signal }: Hooks): Promise<SmoothedSeries['heldOut'][]> {
  return (await smooth(job, { signal, holdout: HELD_OUT_STEPS })).series.map(({ heldOut }) => heldOut);
}
