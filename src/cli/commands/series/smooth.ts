/** `polyad smooth`. */
import { readFile } from 'node:fs/promises';
import { checkInteger, PolyadError } from '../../../base/errors.js';
import { within } from '../../../base/options.js';
import type { StateSpace } from '../../../factorization/kalman/system.js';
import { checkHorizon } from '../../../factorization/problem/timeline.js';
import type { LearnablePart } from '../../../factorization/tasks/learn-system.js';
import { fileError } from '../../../io/atomic.js';
import { readFrame } from '../../../io/node.js';
import { BACKEND_OPTIONS, type BackendOptions } from '../../../kernels/open.js';
import { congruence, multiply } from '../../../math/linalg.js';
import { intervalWidth } from '../../../math/quantiles.js';
import { kalmanSmooth } from '../../../models/series/kalman.js';
import { seriesOfTable, type SeriesColumns, type SeriesTable } from '../../../models/series/series-table.js';
import { fitStructure, type Signal, type Structure } from '../../../models/series/structural.js';
import { dense } from '../../../tensor/dense.js';
import type { DenseTensor } from '../../../tensor/types.js';
import { note, plain, warn } from '../../shared/output.js';
import { checkReadFlags, readOptions, type ReadFlags } from '../../shared/read-flags.js';
import { deliver, type OutputFlags } from './output.js';

export interface SmoothFlags extends ReadFlags, SeriesColumns, Structure, BackendOptions, OutputFlags {
  system?: string;
  learn?: LearnablePart[];
  forecast?: number;
  level: number;
}

interface Smoothed {
  signals: (Signal & { name: string; values?: Float64Array })[];
  summary: Record<string, unknown>;
}

async function readSystem(path: string): Promise<StateSpace> {
  try {
    return JSON.parse((await readFile(path, 'utf8')).replace(/^\uFEFF/, ''));
  } catch (error) {
    if (error instanceof SyntaxError) throw new PolyadError(`${path} is not JSON: ${error.message}`);
    throw fileError(error, (cause) => `cannot read ${path}: ${cause}`);
  }
}

function nested({ data, shape, stride }: DenseTensor, axis = 0, offset = 0): unknown {
  if (axis === shape.length) return data[offset];
  return Array.from({ length: shape[axis] }, (_, k) =>
    nested({ data, shape, stride, offset }, axis + 1, offset + k * stride[axis]),
  );
}

/** The series are the sensors of the user's system. Its states follow them in the output. */
async function withSystem({ times, gaps, series }: SeriesTable, path: string, flags: SmoothFlags): Promise<Smoothed> {
  if (gaps.some((gap) => gap !== 1)) {
    throw new PolyadError(
      'the times are irregular, and --system takes even steps; --time none --columns … takes a step a row',
    );
  }
  const m = series.length;
  const y = new Float64Array(times.length * m).map((_, at) => series[at % m].values[Math.floor(at / m)]);
  const { learn } = flags;
  const options = { ...within(BACKEND_OPTIONS, flags), learn };
  const result = await kalmanSmooth(await readSystem(path), dense(y, [times.length, m]), options);
  const { mean, covariance, system, logLikelihood, converged } = result;
  warn([
    ...result.warnings,
    ...(converged ? [] : [`EM had not settled after ${result.history.length - 1} iterations`]),
  ]);

  const n = mean.shape[1];
  const atStep = ({ data, shape, stride }: DenseTensor, t: number): DenseTensor['data'] =>
    data.subarray(shape.length === 3 ? t * stride[0] : 0);
  const signalOf = (rowAt: (t: number) => ArrayLike<number>, noiseAt: (t: number) => number): Signal => ({
    mean: Float64Array.from(times, (_, t) => multiply(rowAt(t), mean.data.subarray(t * n), 1, n, 1)[0]),
    variance: Float64Array.from(times, (_, t) => congruence(rowAt(t), atStep(covariance, t), 1, n)[0]),
    noiseVariance: Float64Array.from(times, (_, t) => noiseAt(t)),
  });
  const sensors = series.map((one, j) => ({
    ...one,
    ...signalOf(
      (t) => atStep(system.observation, t).subarray(j * n),
      (t) => atStep(system.observationNoise, t)[j * (m + 1)],
    ),
  }));
  const states = Array.from({ length: n }, (_, k) => {
    const row = new Float64Array(n).fill(1, k, k + 1);
    return {
      name: `state ${k + 1}`,
      ...signalOf(
        () => row,
        () => 0,
      ),
    };
  });
  const learned = Object.fromEntries((learn ?? []).map((part) => [part, nested(system[part])]));
  if (!flags.json) note([`log likelihood ${logLikelihood}`, ...(learn ? [JSON.stringify(learned)] : [])].join('\n'));
  return { signals: [...sensors, ...states], summary: { logLikelihood, learned } };
}

async function oneByOne({ gaps, series }: SeriesTable, flags: SmoothFlags): Promise<Smoothed> {
  const signals = [];
  for (const { name, values } of series) {
    const fitted = await fitStructure(name, values, gaps, flags, flags);
    const sizes = Object.entries(fitted.sd).map(([part, sd]) => `${part} sd ${Number(sd.toPrecision(4))}`);
    if (!flags.json) note(`${plain(name)}: ${sizes.join(', ')}`);
    signals.push({ name, values, ...fitted });
  }
  const logLikelihood = signals.reduce((sum, signal) => sum + signal.logLikelihood, 0);
  return {
    signals,
    summary: { logLikelihood, learned: Object.fromEntries(signals.map(({ name, sd }) => [name, sd])) },
  };
}

export async function smooth(file: string, flags: SmoothFlags): Promise<void> {
  checkReadFlags(flags, []);
  if (flags.learn && !flags.system)
    throw new PolyadError('--learn goes with --system; without it the noise sizes are always learned');
  const width = intervalWidth(flags.level);
  const horizon = checkHorizon('--forecast', checkInteger('--forecast', flags.forecast ?? 0, 0));
  const table = seriesOfTable(await readFrame(file, readOptions(flags)), flags, horizon);
  warn(table.warnings);
  if (table.workingDays && flags.season! % 7 === 0) {
    warn([`a step is a working day, so a week is --season ${table.workingDays}, not 7`]);
  }
  const { signals, summary } = await (flags.system ? withSystem(table, flags.system, flags) : oneByOne(table, flags));

  const { times } = table;
  function* rows(): Iterable<(string | number)[]> {
    for (const { name, values, mean, variance, noiseVariance } of signals) {
      for (let t = 0; t < times.length; t++) {
        const sd = Math.sqrt(Math.max(0, variance[t]) + (t < times.length - horizon ? 0 : noiseVariance[t]));
        yield [times[t], name, values?.[t] ?? NaN, mean[t], sd, mean[t] - width * sd, mean[t] + width * sd];
      }
    }
  }
  await deliver(flags, [table.timeName, 'series', 'value', 'mean', 'sd', 'lower', 'upper'], rows(), summary);
}
