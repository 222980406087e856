/** Sparse entries, sorted and cut into chunks for the gather kernel. */
import { CHUNK_HEADER } from '../../kernels/kernel.js';
import { DeviceError } from '../../kernels/session.js';
import { floats, indices, type Storage } from '../../kernels/storage.js';
import { formatShape, cellCount, rowMajorStrides } from '../../tensor/shape.js';
import { filterEntries } from '../../tensor/sparse.js';
import type { Floats, SparseTensor } from '../../tensor/types.js';
import type { Extent, Window } from './field.js';

/** The most entries of a chunk: few enough to balance skewed rows, and to keep an f32 sum accurate. */
const CHUNK_LENGTH = 256;

/** The fixed inputs of one gather kernel. */
export interface Pass {
  readonly chunks: Storage;
  readonly coords: Storage;
  readonly values: Storage;
  readonly chunkCount: number;
  readonly entryCount: number;
  /** Whether its chunks are parts of long rows, and so write partial sums. */
  readonly isPartial: boolean;
}

export interface Layout {
  readonly passes: readonly Pass[];
  /** Which row each partial sum belongs to, as entries of value 1 over [row, partial sum]. */
  readonly merge?: Entries;
}

type EntryList = Pick<SparseTensor, 'coords' | 'values' | 'shape'>;

/** Where each row begins among the sorted entries, and where the last one ends. */
function startsOfRows(rows: Uint32Array, rowCount: number): Uint32Array {
  const starts = new Uint32Array(rowCount + 1);
  for (let i = 0; i < rows.length; i++) starts[rows[i] + 1]++;
  for (let row = 0; row < rowCount; row++) starts[row + 1] += starts[row];
  return starts;
}

function areZero(values: Floats): boolean {
  for (let i = 0; i < values.length; i++) if (values[i] !== 0) return false;
  return true;
}

export class Entries {
  private readonly layouts = new Map<string, Layout>();
  private readonly slices = new Map<string, Entries>();
  /** The key of the first layout. A pass that can use any key takes this one, and so needs no further copy. */
  firstKey?: readonly number[];

  /** With `onlyOccupied`, a layout leaves the rows that have no entry as they are, instead of clearing them. */
  constructor(
    readonly list: EntryList,
    private readonly onlyOccupied = false,
  ) {}

  get count(): number {
    return this.list.values.length;
  }

  /** The entries within a range of each axis, counted from the ranges' starts. */
  slice(ranges: readonly (readonly [number, number])[]): Entries {
    const { coords, shape } = this.list;
    if (ranges.every(([begin, end], axis) => end - begin === shape[axis])) return this;
    if (!this.slices.has(String(ranges))) {
      const isInside = (entry: number): boolean =>
        ranges.every(([begin, end], axis) => coords[axis][entry] >= begin && coords[axis][entry] < end);
      const inside = filterEntries({ ...this.list, absent: 'zero' }, isInside);
      const moved = inside.coords.map((list, axis) => list.map((position) => position - ranges[axis][0]));
      const sizes = ranges.map(([begin, end]) => end - begin);
      this.slices.set(String(ranges), new Entries({ coords: moved, values: inside.values, shape: sizes }));
    }
    return this.slices.get(String(ranges))!;
  }

  /** The entries sorted by the `key` axes, whose cells are the rows of the result. */
  layout(key: readonly number[], rowLength: number, storageLength: number, chunkLength = CHUNK_LENGTH): Layout {
    this.firstKey ??= key;
    const name = `${key} ${storageLength} ${chunkLength}`;
    if (!this.layouts.has(name)) this.layouts.set(name, this.sortBy(key, storageLength, chunkLength));
    const layout = this.layouts.get(name)!;
    // Longer chunks leave fewer partial sums, where those would not fit one storage.
    const fits = (layout.merge?.count ?? 0) * rowLength <= storageLength || chunkLength >= storageLength;
    return fits ? layout : this.layout(key, rowLength, storageLength, 4 * chunkLength);
  }

  /** Each entry's row: its coordinate itself, if the key is one axis. */
  private rowsOf(key: readonly number[]): Uint32Array {
    const { coords, shape } = this.list;
    if (key.length === 1) return coords[key[0]];
    const rows = new Uint32Array(this.count);
    for (const axis of key) for (let i = 0; i < rows.length; i++) rows[i] = rows[i] * shape[axis] + coords[axis][i];
    return rows;
  }

  private sortBy(key: readonly number[], storageLength: number, chunkLength: number): Layout {
    const { coords, values, shape } = this.list;
    const keyShape = key.map((axis) => shape[axis]);
    const rowCount = cellCount(keyShape);
    if (rowCount > storageLength) {
      throw new DeviceError(`the plan needs an array of ${formatShape(keyShape)} rows, which no back end can hold`);
    }
    const starts = startsOfRows(this.rowsOf(key), rowCount);

    // A counting sort straight into the back end's memory, so that no sorted copy is kept on the host.
    const sorted = (type: Storage['type'], columns: (Floats | Uint32Array)[], begin: number, end: number): Storage => ({
      type,
      length: (end - begin) * columns.length,
      fill: (target) => {
        const next = starts.slice();
        const rowOf = this.rowsOf(key);
        const width = columns.length;
        for (let i = 0; i < rowOf.length; i++) {
          const place = next[rowOf[i]]++;
          if (place < begin || place >= end) continue;
          for (let n = 0; n < width; n++) target[(place - begin) * width + n] = columns[n][i];
        }
      },
    });

    const others = coords.filter((_, axis) => !key.includes(axis));
    const recordLength = CHUNK_HEADER + key.length;
    const mostEntries = Math.floor(storageLength / Math.max(1, others.length));
    const keyStrides = rowMajorStrides(keyShape);
    const passes: Pass[] = [];
    const owners: number[] = [];
    let tables: number[][] = [[], []];
    let first = 0;
    const isZero = areZero(values);
    const closeShard = (end: number): void => {
      const shard = {
        coords: sorted('index', others, first, end),
        values: isZero ? floats(end - first) : sorted('float', [values], first, end),
      };
      tables.forEach((table, isPartial) => {
        let entryCount = 0;
        for (let at = 0; at < table.length; at += recordLength) entryCount += table[at + 1] - table[at];
        const chunks = indices(Uint32Array.from(table));
        const chunkCount = table.length / recordLength;
        if (chunkCount) passes.push({ ...shard, chunks, chunkCount, entryCount, isPartial: Boolean(isPartial) });
      });
      [tables, first] = [[[], []], end];
    };

    for (let row = 0; row < rowCount; row++) {
      const length = starts[row + 1] - starts[row];
      const pieces = Math.ceil(length / Math.min(chunkLength, mostEntries)) || Number(!this.onlyOccupied);
      const kind = Number(pieces > 1);
      for (let piece = 0; piece < pieces; piece++) {
        const begin = starts[row] + Math.floor((piece * length) / pieces);
        const end = starts[row] + Math.floor(((piece + 1) * length) / pieces);
        if (end - first > mostEntries || tables[kind].length + recordLength > storageLength) closeShard(begin);
        tables[kind].push(begin - first, end - first, kind ? owners.push(row) - 1 : row);
        for (let k = 0; k < key.length; k++) tables[kind].push(Math.floor(row / keyStrides[k]) % keyShape[k]);
      }
    }
    closeShard(this.count);

    if (!owners.length) return { passes };
    const mergeCoords = [Uint32Array.from(owners), Uint32Array.from(owners.keys())];
    const ones = new Float32Array(owners.length).fill(1);
    return {
      passes,
      merge: new Entries({ coords: mergeCoords, values: ones, shape: [rowCount, owners.length] }, true),
    };
  }
}

/** Entries whose axes have names. */
export class SparseField {
  constructor(
    readonly entries: Entries,
    readonly axes: readonly string[],
  ) {}

  get extent(): Extent {
    return new Map(this.axes.map((axis, i) => [axis, this.entries.list.shape[i]]));
  }

  renamed(names: readonly string[] | ((axis: string) => string)): SparseField {
    return new SparseField(this.entries, typeof names === 'function' ? this.axes.map(names) : names);
  }

  slice(window: Window): SparseField {
    const ranges = [...this.extent].map(([axis, size]) => window.get(axis) ?? ([0, size] as const));
    return new SparseField(this.entries.slice(ranges), this.axes);
  }
}
