/** `polyad smooth`. */
import { readFile } from 'node:fs/promises';
import { checkInteger, PolyadError } from '../../../base/errors.js';
import { within } from '../../../base/options.js';
import type { StateSpace } from '../../../factorization/kalman/system.js';
import { checkHorizon } from '../../../factorization/problem/timeline.js';
import type { LearnablePart } from '../../../factorization/tasks/learn-system.js';
import { fileError } from '../../../io/atomic.js';
import { readFrame } from '../../../io/node.js';
import type { Frame } from '../../../io/table/frame.js';
import { BACKEND_OPTIONS, type BackendOptions } from '../../../kernels/open.js';
import { congruence, multiply } from '../../../math/linalg.js';
import { intervalWidth } from '../../../math/quantiles.js';
import { kalmanSmooth } from '../../../models/series/kalman.js';
import { seriesOfTable, type SeriesColumns } from '../../../models/series/series-table.js';
import { bandOf, smoothSeries, tabulate, type Band } from '../../../models/series/smooth.js';
import type { SeriesStructure } from '../../../models/series/structural.js';
import { dense } from '../../../tensor/dense.js';
import type { DenseTensor } from '../../../tensor/types.js';
import { note, plain, warn } from '../../shared/output.js';
import { checkReadFlags, readOptions, type ReadFlags } from '../../shared/read-flags.js';
import { deliver, type OutputFlags } from './output.js';

export interface SmoothFlags extends ReadFlags, SeriesColumns, SeriesStructure, BackendOptions, OutputFlags {
  system?: string;
  learn?: LearnablePart[];
  forecast?: number;
  level: number;
}

interface Smoothed extends ReturnType<typeof tabulate> {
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
async function withSystem(frame: Frame, path: string, flags: SmoothFlags): Promise<Smoothed> {
  const { forecast = 0 } = flags;
  const { timeName, times, gaps, series, warnings } = seriesOfTable(frame, flags, forecast);
  warn(warnings);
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
  const signalOf = (rowAt: (t: number) => ArrayLike<number>, noiseAt: (t: number) => number): Band => {
    const signal = {
      mean: Float64Array.from(times, (_, t) => multiply(rowAt(t), mean.data.subarray(t * n), 1, n, 1)[0]),
      variance: Float64Array.from(times, (_, t) => congruence(rowAt(t), atStep(covariance, t), 1, n)[0]),
      noiseVariance: Float64Array.from(times, (_, t) => noiseAt(t)),
    };
    return bandOf(signal, times.length - forecast, intervalWidth(flags.level));
  };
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
  return { ...tabulate({ timeName, times, series: [...sensors, ...states] }), summary: { logLikelihood, learned } };
}

async function oneByOne(frame: Frame, flags: SmoothFlags): Promise<Smoothed> {
  const { time, series: group, columns, trend, season, forecast, level } = flags;
  const options = { time, series: group, columns, trend, season, forecast, level };
  const { timeName, times, series, warnings } = await smoothSeries(frame, {
    ...within(BACKEND_OPTIONS, flags),
    ...options,
  });
  warn(warnings);
  for (const { name, learned } of flags.json ? [] : series) {
    const sizes = Object.entries(learned).map(([part, sd]) => `${part} sd ${Number(sd.toPrecision(4))}`);
    note(`${plain(name)}: ${sizes.join(', ')}`);
  }
  const logLikelihood = series.reduce((sum, each) => sum + each.logLikelihood, 0);
  const learned = Object.fromEntries(series.map((each) => [each.name, each.learned]));
  return { ...tabulate({ timeName, times, series }), summary: { logLikelihood, learned } };
}

export async function smooth(file: string, flags: SmoothFlags): Promise<void> {
  checkReadFlags(flags, []);
  if (flags.learn && !flags.system)
    throw new PolyadError('--learn goes with --system; without it the noise sizes are always learned');
  intervalWidth(flags.level);
  checkHorizon('--forecast', checkInteger('--forecast', flags.forecast ?? 0, 0));
  const frame = await readFrame(file, readOptions(flags));
  const { columns, rows, summary } = await (flags.system
    ? withSystem(frame, flags.system, flags)
    : oneByOne(frame, flags));
  await deliver(flags, columns, rows, summary);
}
