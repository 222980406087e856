/** Sparse entries, sorted and cut into chunks for the gather kernel. */
import { CountingSort } from '../../base/counting-sort.js';
import { atOnce, overRuns, type Work } from '../../base/work.js';
import { CHUNK_HEADER } from '../../kernels/kernel.js';
import { DeviceError } from '../../kernels/session.js';
import { floats, indices, type Storage } from '../../kernels/storage.js';
import { formatShape, cellCount } from '../../tensor/shape.js';
import { filterEntries } from '../../tensor/sparse.js';
import type { Floats, SparseTensor } from '../../tensor/types.js';
import type { Extent, Window } from './field.js';

/** The most entries of a chunk: few enough to balance skewed rows, and to keep an f32 sum accurate. */
const CHUNK_LENGTH = 256;
/** Fewer entries are laid out in a few milliseconds. */
const FEWEST_PREPARED = 2 ** 16;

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
type Shard = Pick<Pass, 'coords' | 'values'>;

function areZero(values: Floats): boolean {
  for (let i = 0; i < values.length; i++) if (values[i] !== 0) return false;
  return true;
}

/**
 * The entries from `begin` to `end` of an order. They are sorted straight into the back end's memory, so that no sorted
 * copy is kept on the host. The values are sorted along with the coordinates, and wait for their own storage.
 */
function shardOf(order: CountingSort, list: Omit<EntryList, 'shape'>, begin: number, end: number): Shard {
  const { coords, values } = list;
  const isZero = areZero(values);
  let waiting: Floats | undefined;
  const sort = (target?: Uint32Array): void => {
    waiting = isZero ? undefined : new (values instanceof Float32Array ? Float32Array : Float64Array)(end - begin);
    const sortings = [target && { columns: coords, target }, waiting && { columns: [values], target: waiting }];
    order.sort(
      sortings.filter((each) => each !== undefined),
      begin,
      end,
    );
  };
  const fillCoords: Storage['fill'] = (target) => {
    const own = target instanceof Uint32Array ? target : new Uint32Array(target.length);
    sort(own);
    if (own !== target) target.set(own);
  };
  const fillValues: Storage['fill'] = (target) => {
    if (!waiting) sort();
    target.set(waiting!);
    waiting = undefined;
  };
  const targets = new Map<Storage, readonly (Floats | Uint32Array)[]>();
  const sorting = { keysOf: order.keysOf, starts: order.starts, begin, end, targets };
  const sorted = (
    type: Storage['type'],
    columns: readonly (Floats | Uint32Array)[],
    fill: Storage['fill'],
  ): Storage => {
    const storage = { type, length: (end - begin) * columns.length, fill, sorting };
    targets.set(storage, columns);
    return storage;
  };
  return {
    coords: sorted('index', coords, fillCoords),
    values: isZero ? floats(end - begin) : sorted('float', [values], fillValues),
  };
}

/** How many rows are one chunk each, and how many chunks the longer rows are cut into. */
function* countChunks(starts: Int32Array, shortest: number, longest: number): Work<[whole: number, parts: number]> {
  let [whole, parts] = [0, 0];
  yield* overRuns(starts.length - 1, (from, to) => {
    for (let row = from; row < to; row++) {
      const length = starts[row + 1] - starts[row];
      if (length > longest) parts += Math.ceil(length / longest);
      else if (length >= shortest) whole++;
    }
  });
  return [whole, parts];
}

/** The records of the chunks of one kind, for all shards in turn. */
class ChunkTable {
  readonly records: Uint32Array;
  /** Where the records of the open shard begin and end, and the entries that they cover. */
  begin = 0;
  end = 0;
  entryCount = 0;

  constructor(
    count: number,
    private readonly keyShape: readonly number[],
  ) {
    this.records = new Uint32Array(count * (CHUNK_HEADER + keyShape.length));
  }

  add(begin: number, end: number, output: number, row: number): void {
    const { records, keyShape, end: at } = this;
    records[at] = begin;
    records[at + 1] = end;
    records[at + 2] = output;
    for (let k = keyShape.length - 1; k >= 0; row = Math.floor(row / keyShape[k--]))
      records[at + CHUNK_HEADER + k] = row % keyShape[k];
    this.end += CHUNK_HEADER + keyShape.length;
    this.entryCount += end - begin;
  }

  closeShard(): Pick<Pass, 'chunks' | 'chunkCount' | 'entryCount'> {
    const { entryCount } = this;
    const records = this.records.subarray(this.begin, this.end);
    [this.begin, this.entryCount] = [this.end, 0];
    return { chunks: indices(records), chunkCount: records.length / (CHUNK_HEADER + this.keyShape.length), entryCount };
  }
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
    const layout = atOnce(this.cachedLayout(key, storageLength, chunkLength));
    // Longer chunks leave fewer partial sums, where those would not fit one storage.
    const fits = (layout.merge?.count ?? 0) * rowLength <= storageLength || chunkLength >= storageLength;
    return fits ? layout : this.layout(key, rowLength, storageLength, 4 * chunkLength);
  }

  /** Makes the layouts by single axes, which nearly every plan asks for, if there are so many entries that it takes long. */
  *prepare(storageLength: number): Work {
    if (this.count < FEWEST_PREPARED) return;
    for (const [axis, size] of this.list.shape.entries())
      if (size <= Math.min(storageLength, 2 * this.count))
        yield* this.cachedLayout([axis], storageLength, CHUNK_LENGTH);
  }

  private *cachedLayout(key: readonly number[], storageLength: number, chunkLength: number): Work<Layout> {
    const name = `${key} ${storageLength} ${chunkLength}`;
    if (!this.layouts.has(name)) {
      const layout = yield* this.sortBy(key, storageLength, chunkLength);
      // A fit that shares the entries may have made it during a pause.
      if (!this.layouts.has(name)) this.layouts.set(name, layout);
    }
    return this.layouts.get(name)!;
  }

  /** Each entry's row: its coordinate itself, if the key is one axis. */
  private rowsOf(key: readonly number[]): Uint32Array {
    const { coords, shape } = this.list;
    if (key.length === 1) return coords[key[0]];
    const rows = new Uint32Array(this.count);
    for (const axis of key) for (let i = 0; i < rows.length; i++) rows[i] = rows[i] * shape[axis] + coords[axis][i];
    return rows;
  }

  private *sortBy(key: readonly number[], storageLength: number, chunkLength: number): Work<Layout> {
    const { coords, values, shape } = this.list;
    const keyShape = key.map((axis) => shape[axis]);
    const rowCount = cellCount(keyShape);
    if (rowCount > storageLength) {
      throw new DeviceError(`the plan needs an array of ${formatShape(keyShape)} rows, which no back end can hold`);
    }
    const order = yield* CountingSort.of(() => this.rowsOf(key), rowCount);
    const { starts } = order;
    const others = coords.filter((_, axis) => !key.includes(axis));
    const mostEntries = Math.floor(storageLength / Math.max(1, others.length));
    const [shortest, longest] = [Number(this.onlyOccupied), Math.min(chunkLength, mostEntries)];

    // The first table has the whole rows, and the second the parts of long ones.
    const counts = yield* countChunks(starts, shortest, longest);
    const tables = counts.map((count) => new ChunkTable(count, keyShape));
    const owners = new Uint32Array(counts[1]);
    const passes: Pass[] = [];
    let [first, part] = [0, 0];
    const closeShard = (end: number): void => {
      const shard = shardOf(order, { coords: others, values }, first, end);
      const closed = tables.map((table, kind) => ({ ...shard, ...table.closeShard(), isPartial: kind > 0 }));
      passes.push(...closed.filter(({ chunkCount }) => chunkCount));
      first = end;
    };
    const room = storageLength - CHUNK_HEADER - key.length;
    const add = (table: ChunkTable, begin: number, end: number, output: number, row: number): void => {
      if (end - first > mostEntries || table.end - table.begin > room) closeShard(begin);
      table.add(begin - first, end - first, output, row);
    };
    const addLong = (row: number, begin: number, length: number): void => {
      const pieces = Math.ceil(length / longest);
      const edge = (piece: number): number => begin + Math.floor((piece * length) / pieces);
      for (let piece = 0; piece < pieces; owners[part++] = row) add(tables[1], edge(piece), edge(++piece), part, row);
    };
    yield* overRuns(rowCount, (from, to) => {
      for (let row = from; row < to; row++) {
        const length = starts[row + 1] - starts[row];
        if (length > longest) addLong(row, starts[row], length);
        else if (length >= shortest) add(tables[0], starts[row], starts[row + 1], row, row);
      }
    });
    closeShard(this.count);

    if (!owners.length) return { passes };
    const mergeCoords = [owners, owners.map((_, n) => n)];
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
