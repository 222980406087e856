/**
 * Sorts entries into their storages, on threads. The entries pass through the back end's memory a run at a time, so the
 * unsorted ones are never held there. A task owns a range of keys, and moves the entries of the run that have them.
 */
import type { Floats } from '../../tensor/types.js';
import { whole, type Sorting, type Storage } from '../storage.js';
import { at, FunctionBuilder, int, prefetch, real, smaller, ZERO, type Code } from './code.js';
import type { Generated } from './generated.js';
import type { Target } from './target.js';

/** Fewer entries than this stay in the cache, and the host sorts them before the kernel could be compiled. */
export const FEWEST_SORTED = 2 ** 17;
const RUN = 2 ** 15;
/** A task finds the places of this many entries before it moves any, so that their cache misses overlap. */
const BATCH = 512;
/** Every task reads every key, so more would gain little. */
const MOST_TASKS = 8;
/** Moving an entry misses the cache, which takes as long as this many operations. */
const OPERATIONS_PER_ENTRY = 100;

/** The views. After them each target is followed by the run of each of its columns. */
const [SETTINGS, NEXT, KEYS, LISTS, FIRST_TARGET] = [0, 1, 2, 3, 4];
/** The settings. After them come the tasks' first keys, and the end of the last. */
const [COUNT, BEGIN, LENGTH, EDGES] = [0, 1, 2, 3];

function emitSort(code: FunctionBuilder, targets: Sorting['targets']): void {
  const [settings, next, keys, lists] = [SETTINGS, NEXT, KEYS, LISTS].map((n) => code.address(n, 'indices'));
  const [count, begin, length] = [COUNT, BEGIN, LENGTH].map((field) => code.local(int.load(settings, field)));
  let view = FIRST_TARGET;
  const moves = [...targets].map(([{ type }, columns]) => {
    const pointer = (): Code => code.address(view++, type === 'float' ? 'floats' : 'indices');
    return { item: type === 'float' ? real : int, target: pointer(), columns: columns.map(pointer) };
  });

  code.for(code.begin, code.end, (task) => {
    const low = code.local(int.load(at(settings, task), EDGES));
    const span = code.local(int.sub(int.load(at(settings, task), EDGES + 1), low));
    const list = code.local(at(lists, task, 2 * BATCH));
    const moveBatch = (first: Code): void => {
      const end = code.local(list);
      // Every entry is listed, and the list grows past those that are the task's: there is no branch to foresee.
      code.for(first, code.local(smaller(at(first, BATCH), count)), (entry) => {
        code.emit(int.store(end, entry));
        code.set(end, at(end, int.lt(int.sub(int.load(at(keys, entry)), low), span)));
      });
      code.for(list, end, (own) => {
        const counter = code.local(at(next, int.load(at(keys, int.load(own)))));
        const place = code.local(int.load(counter));
        code.emit(int.store(counter, at(place, 1)));
        code.emit(int.store(own, int.sub(place, begin), BATCH));
        if (!code.target.canPrefetch) return;
        for (const { target, columns } of moves) code.emit(prefetch(at(target, int.sub(place, begin), columns.length)));
      });
      code.for(list, end, (own) => {
        const [entry, place] = [0, BATCH].map((offset) => code.local(int.load(own, offset)));
        code.if(int.lt(place, length), () => {
          for (const { item, target, columns } of moves) {
            const record = code.local(at(target, place, columns.length));
            columns.forEach((column, n) => code.emit(item.store(record, item.load(at(column, entry)), n)));
          }
        });
      });
    };
    code.for(ZERO, count, moveBatch, BATCH);
  });
}

/** The first key whose entries start at `place` or later. */
function keyFrom(starts: Int32Array, place: number): number {
  let [low, high] = [0, starts.length - 1];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (starts[middle] < place) low = middle + 1;
    else high = middle;
  }
  return low;
}

export interface Sort extends Generated {
  readonly runs: number;
  /** What one run is worth, for sharing it out. */
  readonly operations: number;
  /** Writes a run where the kernel reads it. */
  stage(run: number, write: (storage: Storage, values: ArrayLike<number>) => void): void;
}

export function planSort({ keysOf, starts, begin, end, targets }: Sorting, target: Target, threads: number): Sort {
  const code = new FunctionBuilder(target);
  emitSort(code, targets);
  const tasks = Math.min(threads, MOST_TASKS);
  // The first key's entries may start before `begin`.
  const edges = Array.from({ length: tasks + 1 }, (_, task) =>
    task ? keyFrom(starts, begin + (task * (end - begin)) / tasks) : keyFrom(starts, begin + 1) - 1,
  );
  const keys = keysOf();
  const staged = new Map<Storage, Floats | Uint32Array>();
  const runOf = (type: Storage['type'], column: Floats | Uint32Array): Storage => {
    const storage = { type, length: RUN };
    staged.set(storage, column);
    return storage;
  };
  const settings: Storage = { type: 'index', length: EDGES + edges.length };
  const storages: Storage[] = [
    settings,
    { type: 'index', length: starts.length, fill: (next) => next.set(starts) },
    runOf('index', keys),
    { type: 'index', length: tasks * 2 * BATCH },
    ...[...targets].flatMap(([storage, columns]) => [storage, ...columns.map((column) => runOf(storage.type, column))]),
  ];
  return {
    ...{ code, views: storages.map((storage) => whole(storage)), tasks, scratchItems: 0 },
    operations: RUN * tasks * OPERATIONS_PER_ENTRY,
    runs: Math.ceil(keys.length / RUN),
    stage(run, write) {
      const first = run * RUN;
      write(settings, [Math.min(RUN, keys.length - first), begin, end - begin, ...edges]);
      for (const [storage, column] of staged) write(storage, column.subarray(first, first + RUN));
    },
  };
}
