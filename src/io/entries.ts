/** Sparse files as streams of entries, and the tensors that they add up to. */
import { PolyadError } from '../tensor/errors.js';
import { formatCell } from '../tensor/labels.js';
import { mix } from '../tensor/random.js';
import { sparse } from '../tensor/sparse.js';
import type { Floats, Labels, SparseTensor } from '../tensor/types.js';
import { checkEntryCount } from './limits.js';
import { option } from './messages.js';
import type { Reading, Shard } from './reading.js';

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
  const whole = new Kind(checkEntryCount(pieces.reduce((length, piece) => length + piece.length, 0)));
  let offset = 0;
  for (const piece of pieces) {
    whole.set(piece, offset);
    offset += piece.length;
  }
  return whole;
}

export const NEGATIVE = 'is negative, where counts or other nonnegative values are needed';

/** The entries whose cells belong to the shard. */
export function shardOf(batch: EntryBatch, { index, count }: Shard): EntryBatch {
  const kept = new EntryBuffer(batch.coords.length);
  for (let entry = 0; entry < batch.values.length; entry++) {
    let hash = 0;
    for (let axis = 0; axis < batch.coords.length; axis++) {
      hash = mix(hash, (kept.coords[axis][kept.count] = batch.coords[axis][entry]));
    }
    if (hash % count === index) kept.push(batch.values[entry], batch.lines?.[entry] ?? 0);
  }
  return kept.take();
}

/** Names the first two entries of one cell. Merging keeps first entries in order, so it differs at the first repeat. */
function repeatFailure(coords: Uint32Array[], merged: SparseTensor, lineOf: (entry: number) => string): PolyadError {
  let second = 0;
  while (coords.every((list, axis) => list[second] === merged.coords[axis][second])) second++;
  let first = 0;
  while (coords.some((list) => list[first] !== list[second])) first++;
  const cell = coords.map((list) => list[second]);
  const subject = merged.labels ? `cell ${formatCell(cell, merged.labels)}` : 'this cell';
  return new PolyadError(
    `${lineOf(second)}: ${subject} is also given by ${lineOf(first)} (repeats in all: ${merged.repeats}); ` +
      `set ${option('repeated')} to sum, mean, first or last`,
  );
}

export async function collectEntries(stream: EntryStream, reading: Reading): Promise<SparseTensor> {
  const { absent, shard, repeated } = reading.options;
  const ifWide = stream.couldBeWide ? `; if the file is a matrix, set ${option('layout')} to wide` : '';
  if (absent === undefined) {
    throw new PolyadError(
      `the file lists only some cells; say what the others are with ${option('absent')}: ` +
        `zero (as for event counts) or missing (as for ratings)${ifWide}`,
    );
  }
  const batches: EntryBatch[] = [];
  for await (const batch of stream.batches) batches.push(shard ? shardOf(batch, shard) : batch);
  const { base, ...summary } = stream.finish();
  const coords = summary.shape.map((_, axis) => {
    const pieces = batches.map((batch) => batch.coords[axis]);
    const list = joined(Uint32Array, pieces);
    if (base?.[axis]) for (let entry = 0; entry < list.length; entry++) list[entry]--;
    return list;
  });
  const valuePieces = batches.map((batch) => batch.values);
  const values = valuePieces.length === 1 ? valuePieces[0] : joined(Float64Array, valuePieces);
  const lines = batches.splice(0).map((batch) => batch.lines ?? []);

  const rule = repeated ?? (absent === 'zero' || stream.additive ? 'sum' : 'error');
  // The labels are distinct by construction, so they are added after the checks.
  const merged = sparse({ coords, values, shape: summary.shape, absent, repeated: rule === 'error' ? 'first' : rule });
  const tensor = { ...merged, ...summary };
  if (!tensor.repeats) return tensor;
  if (rule === 'error') {
    const all = joined(Uint32Array, lines);
    throw repeatFailure(coords, tensor, (entry) =>
      stream.unit ? `${stream.unit} ${all[entry]}` : `entry ${entry + 1}`,
    );
  }
  if (tensor.values.some((value) => Math.abs(value) === Infinity)) {
    throw new PolyadError('the entries of a repeated cell add up to infinity');
  }
  if (!repeated && !stream.additive) {
    reading.warn(`entries that repeat a cell were added to it: ${tensor.repeats}; see ${option('repeated')}${ifWide}`);
  }
  return tensor;
}
