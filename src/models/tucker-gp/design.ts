/** Records as the fit takes them: the target, and for each mode its levels and their features. */
import { PolyadError } from '../../base/errors.js';
import { atOnce } from '../../base/work.js';
import { Random } from '../../math/random.js';
import type { DenseTensor, SparseTensor } from '../../tensor/types.js';
import type { Frame } from '../../io/table/frame.js';
import type { ColumnUse } from '../features/side-table.js';
import { unitFor } from '../named.js';
import { idFeatures } from './id-features.js';
import { readPoints, spreadOf, type Points } from './inputs.js';
import { checkFeatureCount, featuresAt, pointMap, type PointMap } from './kernel-features.js';
import { fitLengthScales } from './length-scales.js';
import { takesIds, type TuckerGPFeatures, type ModeSettings, type Options, type Structure } from './options.js';

/** What is kept of a mode, to read new records. */
export interface ModeReader {
  readonly columns: ModeSettings['columns'];
  readonly features: TuckerGPFeatures;
  readonly map?: PointMap;
  readonly uses?: ColumnUse[];
}

export interface Mode {
  readonly reader: ModeReader;
  /** Each record's level, out of `size`. */
  readonly levels: Uint32Array;
  readonly size: number;
  readonly labels?: string[];
  readonly hashes?: SparseTensor;
  /** A row for each level: the features of a point, or the side features of an id. */
  readonly dense?: DenseTensor;
}

export interface Design extends Omit<Structure, 'modes'> {
  readonly modes: readonly Mode[];
  /** A cell for each record, in multiples of `unit`. So are the mean and the sd. */
  readonly y: SparseTensor;
  readonly mean: number;
  readonly sd: number;
  readonly unit: number;
}

function idMode(frame: Frame, settings: ModeSettings): Mode {
  const { side, uses, ...rest } = idFeatures(frame, settings);
  const { columns, features } = settings;
  return { ...rest, reader: { columns, features, uses }, size: rest.labels.length, dense: side };
}

function pointMode(settings: ModeSettings, { levels, points }: Points, lengthScale: number[], random: Random): Mode {
  const { columns, features } = settings;
  const map = pointMap(settings, points, lengthScale, random);
  return { reader: { columns, features, map }, levels, size: points.length, dense: featuresAt(map, points) };
}

/** `earlier` holds length scales that need no search, by mode. */
export async function designOf(
  frame: Frame,
  structure: Structure,
  options: Options,
  earlier?: readonly ModeReader[],
): Promise<Design> {
  if (!frame.length) throw new PolyadError(`${frame.name} has no rows to fit`);
  const target = frame.column(options.target);
  if (structure.modes.some(({ columns }) => columns.some((column) => frame.column(column) === target))) {
    throw new PolyadError(`${frame.columns[target]} is the target, so it cannot be an input too`);
  }
  const values = [...atOnce(frame.numbers(target))];
  const { mean, sd } = spreadOf(values);
  const targets = Float64Array.from(values, (value) => (value - mean) / sd);

  const inputs = structure.modes.map((mode): Mode | Points => {
    if (takesIds(mode.features)) return idMode(frame, mode);
    const read = readPoints(frame, mode.columns);
    checkFeatureCount(mode, read.points);
    return read;
  });
  const coordinates = structure.modes.map(({ columns, features, lengthScale }, d) => {
    const input = inputs[d];
    if (!('points' in input) || features === 'given') return [];
    return columns.map((_, k) => ({
      values: Array.from(input.levels, (level) => input.points[level][k]),
      lengthScale: (lengthScale ?? earlier?.[d]?.map?.lengthScale)?.[k],
    }));
  });
  const groups = inputs.filter((_, d) => !coordinates[d].length).map(({ levels }) => levels);
  const seed = options.seed!;
  const evidence = { coordinates: coordinates.flat(), groups, targets };
  const lengths = await fitLengthScales(evidence, new Random(seed, 'sample'), {
    ...options,
    // A rank that stopped here would leave the others waiting.
    signal: options.mpi ? undefined : options.signal,
  });

  const modes = structure.modes.map((mode, d) => {
    const input = inputs[d];
    const own = mode.columns.map(() => (coordinates[d].length ? lengths.shift()! : 1));
    return 'points' in input ? pointMode(mode, input, own, new Random(seed, 'features', d)) : input;
  });
  const unit = unitFor(sd);
  const y: SparseTensor = {
    coords: modes.map(({ levels }) => levels),
    values: Float64Array.from(values, (value) => value / unit),
    shape: modes.map(({ size }) => size),
    labels: modes.map(({ labels }) => labels ?? null),
    absent: 'missing',
    keepsRepeats: true,
  };
  return { ...structure, modes, y, mean: mean / unit, sd: sd / unit, unit };
}
