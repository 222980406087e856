/** Sparse files as streams of entries, and the tensors that they add up to. */
import { concatenate } from '../base/arrays.js';
import { PolyadError } from '../base/errors.js';
import { mix } from '../math/random.js';
import { formatCell } from '../tensor/labels.js';
import { asDistinct, filterEntries } from '../tensor/sparse.js';
import type { Floats, Labels, SparseTensor } from '../tensor/types.js';
import { checkEntryCount } from './limits.js';
import { option } from './messages.js';
import type { Reading, Shard } from './reading.js';
import { cellHashes, mergeInPlace } from './repeats.js';
import { leftOut } from './table/totals.js';

export interface EntryBatch {
  coords: Uint32Array[];
  values: Floats;
  /** The line or record of each entry, where the file has such places. */
  lines?: Uint32Array;
}

/** What is known only at the end of the file. */
export interface EntrySummary {
  shape: number[];
  /** To be subtracted from the coordinates of each axis, where the file does not count from 0. */
  base?: number[];
  labels?: Labels;
  axes?: string[];
  /** For each axis, the position of a slice that is the sum of the others, or −1. */
  margins?: number[];
}

export interface EntryStream {
  batches: AsyncIterable<EntryBatch> | Iterable<EntryBatch>;
  /** Call it after the last batch. */
  finish(): EntrySummary;
  unit?: 'line' | 'record';
  /** Repeated cells add up whatever `absent` is, as when rows are counted. */
  additive?: boolean;
  /** The file may be a matrix after all. */
  couldBeWide?: boolean;
}

/** Room for a batch of entries, which doubles as they come, so that no header's claim is ever allocated. */
export class EntryBuffer {
  coords: Uint32Array[];
  private values = new Float64Array(1024);
  private lines = new Uint32Array(1024);
  /** The entry being written: set its coordinates, then call `push`. */
  count = 0;

  constructor(order: number) {
    this.coords = Array.from({ length: order }, () => new Uint32Array(this.values.length));
  }

  push(value: number, line: number): void {
    this.values[this.count] = value;
    this.lines[this.count] = line;
    if (++this.count < this.values.length) return;
    this.coords = this.coords.map((list) => joined(Uint32Array, [list, list]));
    this.values = joined(Float64Array, [this.values, this.values]);
    this.lines = joined(Uint32Array, [this.lines, this.lines]);
  }

  take(): Required<EntryBatch> {
    const { count } = this;
    this.count = 0;
    const coords = this.coords.map((list) => list.slice(0, count));
    return { coords, values: this.values.slice(0, count), lines: this.lines.slice(0, count) };
  }
}

export function joined<T extends Uint32Array | Float64Array>(
  Kind: new (length: number) => T,
  pieces: readonly ArrayLike<number>[],
): T {
  checkEntryCount(pieces.reduce((length, piece) => length + piece.length, 0));
  return concatenate(pieces as T[], Kind);
}

export const NEGATIVE = 'is negative, where counts or other nonnegative values are needed';

/** The entries whose cells belong to the shard. */
export function shardOf(batch: EntryBatch, { index, count }: Shard): EntryBatch {
  const kept = new EntryBuffer(batch.coords.length);
  const hashes = cellHashes(batch.coords, batch.values.length);
  for (let entry = 0; entry < hashes.length; entry++) {
    // The hash is mixed again, or a shard would fill only some of the slots that finding repeats uses.
    if (mix(0, hashes[entry]) % count !== index) continue;
    for (let axis = 0; axis < batch.coords.length; axis++) kept.coords[axis][kept.count] = batch.coords[axis][entry];
    kept.push(batch.values[entry], batch.lines?.[entry] ?? 0);
  }
  return kept.take();
}

function join(batches: readonly EntryBatch[], { shape, base }: EntrySummary): EntryBatch {
  const coords = shape.map((_, axis) => {
    const pieces = batches.map((batch) => batch.coords[axis]);
    const list = joined(Uint32Array, pieces);
    if (base?.[axis]) for (let entry = 0; entry < list.length; entry++) list[entry]--;
    return list;
  });
  const pieces = batches.map((batch) => batch.values);
  return { coords, values: joined(Float64Array, pieces) };
}

function withoutSlices(tensor: SparseTensor, margins: readonly number[] = [], reading: Reading): SparseTensor {
  const names = margins.flatMap((position, axis) => tensor.labels![axis]![position] ?? []);
  if (!names.length) return tensor;
  if (reading.options.totals === undefined) reading.warn(leftOut(names));
  const kept = filterEntries(tensor, (entry) =>
    margins.every((position, axis) => tensor.coords[axis][entry] !== position),
  );
  const labels = margins.map((position, axis) => tensor.labels![axis]!.filter((_, other) => other !== position));
  const coords = kept.coords.map((list, axis) =>
    margins[axis] < 0 ? list : list.map((i) => i - Number(i > margins[axis])),
  );
  return { ...kept, coords, labels, shape: labels.map(({ length }) => length) };
}

/** All of a stream's entries, with repeats left as they are and without any slices of totals. */
export async function listEntries(
  stream: EntryStream,
  reading: Reading,
): Promise<{ summary: EntrySummary; batches: EntryBatch[] }> {
  const batches: EntryBatch[] = [];
  for await (const { coords, values } of stream.batches) batches.push({ coords, values });
  const { margins, ...summary } = stream.finish();
  if (!margins?.some((position) => position >= 0)) return { summary, batches };
  const whole: SparseTensor = { ...join(batches, summary), ...summary, absent: 'zero' };
  const { coords, values, shape, labels } = withoutSlices(whole, margins, reading);
  return { summary: { ...summary, shape: [...shape], labels }, batches: [{ coords: [...coords], values }] };
}

export async function collectEntries(stream: EntryStream, reading: Reading): Promise<SparseTensor> {
  const { preview, absent = preview ? 'zero' : undefined, shard, repeated } = reading.options;
  const ifWide = stream.couldBeWide ? `; if the file is a matrix, set ${option('layout')} to wide` : '';
  if (absent === undefined) {
    throw new PolyadError(
      `the file lists only some cells; say what the others are with ${option('absent')}: ` +
        `zero (as for event counts) or missing (as for ratings)${ifWide}`,
    );
  }
  const batches: EntryBatch[] = [];
  let count = 0;
  for await (const whole of stream.batches) {
    const batch = shard ? shardOf(whole, shard) : whole;
    checkEntryCount((count += batch.values.length));
    batches.push(batch);
  }
  const summary = stream.finish();
  const { shape, labels, axes } = summary;
  const { coords, values } = join(batches, summary);
  const lines = batches.splice(0).map((batch) => batch.lines ?? []);

  const refuse = (first: number, second: number, repeats: number): PolyadError => {
    const all = joined(Uint32Array, lines);
    const place = (entry: number): string => (stream.unit ? `${stream.unit} ${all[entry]}` : `entry ${entry + 1}`);
    const cell = coords.map((list) => list[second]);
    return new PolyadError(
      `${place(second)}: ${labels ? `cell ${formatCell(cell, labels)}` : 'this cell'} is also given by ${place(first)} ` +
        `(repeats in all: ${repeats}); set ${option('repeated')} to sum, mean, first or last`,
    );
  };
  const rule = repeated ?? (absent === 'zero' || stream.additive ? 'sum' : 'error');
  const merged = { ...mergeInPlace({ coords, values, shape, absent }, rule, refuse), ...(labels && { labels, axes }) };
  const tensor = asDistinct(withoutSlices(merged, summary.margins, reading));
  if (!tensor.repeats) return tensor;
  if (tensor.values.includes(Infinity) || tensor.values.includes(-Infinity)) {
    throw new PolyadError('the entries of a repeated cell add up to infinity');
  }
  if (!repeated && !stream.additive) {
    reading.warn(`entries that repeat a cell were added to it: ${tensor.repeats}; see ${option('repeated')}${ifWide}`);
  }
  return tensor;
}
