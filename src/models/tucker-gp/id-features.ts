/** Features of ids: one for each id or hash bucket, and those of a side table. */
import { rowMajor } from '../../tensor/dense.js';
import { PolyadError } from '../../base/errors.js';
import { LabelIndex } from '../../tensor/labels.js';
import { Random } from '../../math/random.js';
import type { DenseTensor, SparseTensor } from '../../tensor/types.js';
import { featureCount } from '../features/attributes.js';
import type { Frame } from '../../io/table/frame.js';
import { frameOf } from '../../io/table/records.js';
import { keyTable, understandSideTable, type ColumnUse } from '../features/side-table.js';
import { readIds, STRANGER } from './inputs.js';
import { MOST_UNKNOWNS, type ModeSettings } from './options.js';

export interface IdFeatures {
  readonly levels: Uint32Array;
  /** The ids of the records, then those that only the side table has, then the stranger. */
  readonly labels: string[];
  /** A sign at each level's bucket. */
  readonly hashes?: SparseTensor;
  readonly side?: DenseTensor;
  readonly uses?: ColumnUse[];
}

/** Only buckets that hold an id get a column: an empty one would only slow the learning of their prior. */
function hashesOf(labels: readonly string[], buckets: number): SparseTensor {
  const hashes = labels.map((label) => new Random('bucket', label));
  const occupied = new LabelIndex();
  const columns = Uint32Array.from(hashes, (hash) => occupied.add(hash.integer(buckets)));
  return {
    coords: [Uint32Array.from(labels.keys()), columns],
    values: Float32Array.from(hashes, (hash) => (hash.integer(2) ? 1 : -1)),
    shape: [labels.length, occupied.labels.length],
    absent: 'zero',
  };
}

/** Adds the table's ids to the index. A level that the table lacks takes the mean of its rows. */
function sideFeatures(table: Frame, name: string, index: LabelIndex): Pick<IdFeatures, 'side' | 'uses'> {
  // The side's name is only text, for finding the column of ids and for messages.
  const { attributes, uses, features } = understandSideTable(keyTable(table, name, index.labels, name));
  const width = attributes.reduce((total, attribute) => total + featureCount(attribute), 0);
  if (width > MOST_UNKNOWNS) {
    throw new PolyadError(
      `${table.name} gives ${width} features, over the limit of ${MOST_UNKNOWNS}; leave out a column`,
    );
  }
  const mean = new Float64Array(width);
  for (const [id, row] of features) {
    index.add(id);
    for (const [position, value] of row) mean[position] += value / features.size;
  }
  const labels = [...index.labels, STRANGER];
  const values = new Float32Array(labels.length * width);
  labels.forEach((id, level) => {
    for (const [position, value] of features.get(id) ?? mean.entries()) values[level * width + position] = value;
  });
  return { uses, side: width ? rowMajor(values, [labels.length, width]) : undefined };
}

export function idFeatures(frame: Frame, { columns: [column], features, size, side }: ModeSettings): IdFeatures {
  const index = new LabelIndex();
  const levels = Uint32Array.from(readIds(frame, column), (id) => index.add(id));
  const name = frame.columns[frame.column(column)];
  const described = side && sideFeatures(frameOf(side, `the side table of ${name}`), name, index);
  const labels = [...index.labels, STRANGER];
  return { levels, labels, ...described, hashes: features === 'hashed' ? hashesOf(labels, size!) : undefined };
}
