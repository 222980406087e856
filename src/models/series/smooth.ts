/** Smooths, fills in and forecasts each series of a table. */
import { checkInteger } from '../../base/errors.js';
import { between, oneOf, passing, readOptions, type OptionTable } from '../../base/options.js';
import { checkHorizon } from '../../factorization/problem/timeline.js';
import { ABORT_OPTIONS, ifWanted, type AbortOptions } from '../../factorization/run/abort.js';
import { frameOf, type Records } from '../../io/table/records.js';
import { BACKEND_OPTIONS, type BackendOptions } from '../../kernels/open.js';
import { rmse } from '../../math/metrics.js';
import { intervalWidth } from '../../math/quantiles.js';
import { seriesOfTable, type SeriesColumns } from './series-table.js';
import { fitStructure, type Signal, type SeriesStructure } from './structural.js';

export interface SmoothSeriesOptions extends SeriesColumns, SeriesStructure, BackendOptions, AbortOptions {
  /** Steps to go on past the last time. Default 0. */
  forecast?: number;
  /** The probability of an interval. Default 0.95. */
  level?: number;
  /** A share of the steps. That many at the end are hidden from the fit, forecast, and scored in `heldOut`. */
  holdout?: number;
}

export interface SmoothedSeries {
  name: string;
  /** The readings, with NaN where there is none. */
  values: Float64Array;
  mean: Float64Array;
  /** Up to the last time these are of the series without its noise. In a forecast they are of a reading. */
  sd: Float64Array;
  lower: Float64Array;
  upper: Float64Array;
  /** The standard deviations of the noise, and of each part's change over one step. */
  learned: Record<string, number>;
  logLikelihood: number;
  /** Absent without `holdout`, or if the hidden steps have no reading. `baseline` is the RMSE of repeating the last reading. */
  heldOut?: { count: number; rmse: number; baseline: number; coverage: number };
}

export interface Smoothing {
  timeName: string;
  /** In order, with any absent steps and those of the forecast. */
  times: string[];
  series: SmoothedSeries[];
  /** True if the signal came before the last series was done. Only the finished ones are listed. */
  aborted: boolean;
  warnings: string[];
}

export type Band = Pick<SmoothedSeries, 'mean' | 'sd' | 'lower' | 'upper'>;

const OPTIONS: OptionTable = {
  ...BACKEND_OPTIONS,
  ...ABORT_OPTIONS,
  ...passing(['time', 'series', 'season', 'forecast', 'level']),
  columns: { expected: 'a list of columns', accepts: Array.isArray },
  trend: oneOf([true, false]),
  holdout: between(Number.MIN_VALUE, 1 - Number.EPSILON, 'a share between 0 and 1'),
};

/** The steps from `end` on are a forecast. `width` is that of half an interval, in standard deviations. */
export function bandOf({ mean, variance, noiseVariance }: Signal, end: number, width: number): Band {
  const sd = mean.map((_, t) => Math.sqrt(Math.max(0, variance[t]) + (t < end ? 0 : noiseVariance[t])));
  return { mean, sd, lower: mean.map((y, t) => y - width * sd[t]), upper: mean.map((y, t) => y + width * sd[t]) };
}

function scoreFrom(end: number, values: Float64Array, { mean, lower, upper }: Band): SmoothedSeries['heldOut'] {
  const steps = [...values.keys()].filter((t) => t >= end && !Number.isNaN(values[t]));
  if (!steps.length) return undefined;
  const last = values.findLast((value, t) => t < end && !Number.isNaN(value))!;
  const errorOf = (estimate: (t: number) => number): number =>
    rmse(
      steps.map((t) => values[t]),
      steps.map(estimate),
    );
  return {
    count: steps.length,
    rmse: errorOf((t) => mean[t]),
    baseline: errorOf(() => last),
    coverage: steps.filter((t) => lower[t] <= values[t] && values[t] <= upper[t]).length / steps.length,
  };
}

export async function smoothSeries(records: Records, given: SmoothSeriesOptions = {}): Promise<Smoothing> {
  const warnings: string[] = [];
  const options = readOptions('smoothSeries', OPTIONS, given, warnings);
  const width = intervalWidth(options.level);
  const horizon = checkHorizon('forecast', checkInteger('forecast', options.forecast ?? 0, 0));
  const table = seriesOfTable(frameOf(records, 'series'), options, horizon);
  const { timeName, times, gaps, workingDays } = table;
  warnings.push(...table.warnings);
  if (workingDays && options.season! % 7 === 0)
    warnings.push(`a step is a working day, so a week is --season ${workingDays}, not 7`);

  const steps = times.length - horizon;
  const end = steps - Math.ceil(steps * (options.holdout ?? 0));
  const series: SmoothedSeries[] = [];
  for (const { name, values } of table.series) {
    const fitted = await fitStructure(name, values.slice().fill(NaN, end), gaps, options, options).catch((error) => {
      if (!series.length || error !== options.signal?.reason) throw error;
    });
    if (!fitted) break;
    const band = bandOf(fitted, end, width);
    const heldOut = scoreFrom(end, values, band);
    const { sd: learned, logLikelihood } = fitted;
    series.push({ name, values, ...band, learned, logLikelihood, ...(heldOut && { heldOut }) });
  }
  return ifWanted({ timeName, times, series, aborted: series.length < table.series.length, warnings }, options);
}

/** A header, and a row for each step of each series. */
export function tabulate({
  timeName,
  times,
  series,
}: Pick<Smoothing, 'timeName' | 'times'> & { series: readonly (Band & { name: string; values?: Float64Array })[] }): {
  columns: string[];
  rows: Iterable<(string | number)[]>;
} {
  function* rows(): Iterable<(string | number)[]> {
    for (const { name, values, mean, sd, lower, upper } of series) {
      for (let t = 0; t < times.length; t++)
        yield [times[t], name, values?.[t] ?? NaN, mean[t], sd[t], lower[t], upper[t]];
    }
  }
  return { columns: [timeName, 'series', 'value', 'mean', 'sd', 'lower', 'upper'], rows: rows() };
}
