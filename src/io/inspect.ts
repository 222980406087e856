/** What was understood of a file, in figures. */
import { cellCount } from '../tensor/shape.js';
import { isSparse, type Absent } from '../tensor/types.js';
import type { FileContent, Format, ReadOptions } from './options.js';
import { understand, type Understood } from './read.js';

const SHOWN_LABELS = 5;

export interface Inspection {
  format: Format;
  storage: 'dense' | 'sparse';
  shape: number[];
  /** The cells that the file lists, after merging repeats: all cells of a dense tensor. */
  entries: number;
  /** The cells marked as missing, and the unlisted ones if `absent` says that they are. */
  missing: number;
  /** This, `sum`, `min` and `max` are over the listed cells that are not missing. */
  nonzeros: number;
  /** The entries that were merged into an earlier one of the same cell. */
  repeats: number;
  sum: number;
  min: number | null;
  max: number | null;
  absent: Absent | null;
  axes: string[] | null;
  /** The first few labels of each axis. */
  labels: (string[] | null)[];
  /** What was detected, such as the delimiter, the value column or a file's arrays. */
  details: Understood['details'];
}

export async function inspect(content: FileContent, options: ReadOptions): Promise<Inspection> {
  const { tensor, format, details } = await understand(content, { ...options, preview: true });
  const listed = isSparse(tensor);
  const values = listed ? tensor.values : tensor.data;
  let [missing, nonzeros, sum, min, max] = [0, 0, 0, Infinity, -Infinity];
  for (let entry = 0; entry < values.length; entry++) {
    const value = values[entry];
    if (Number.isNaN(value)) {
      missing++;
      continue;
    }
    if (value !== 0) nonzeros++;
    sum += value;
    min = Math.min(min, value);
    max = Math.max(max, value);
  }
  const absent = (listed && options.absent) || null;
  return {
    format,
    storage: listed ? 'sparse' : 'dense',
    shape: tensor.shape,
    entries: values.length,
    missing: missing + (absent === 'missing' ? cellCount(tensor.shape) - values.length : 0),
    nonzeros,
    repeats: (listed && tensor.repeats) || 0,
    sum,
    min: min <= max ? min : null,
    max: min <= max ? max : null,
    absent,
    axes: tensor.axes ?? null,
    labels: tensor.shape.map((_, axis) => tensor.labels?.[axis]?.slice(0, SHOWN_LABELS) ?? null),
    details,
  };
}
