/** Which dispatches must wait for which. */
import { ACCESSORS, type Accessor } from '../../shaders/entry.js';
import type { Storage } from '../storage.js';
import { isWritten } from './bindings.js';
import type { Dispatch } from './dispatch.js';

export type UsedArray = Dispatch['arrays'][string] & { readonly name: string; readonly calls: readonly Accessor[] };

/** The arrays that a source reaches, with the accessors that it calls. */
export function usedArrays({ source, arrays }: Dispatch): UsedArray[] {
  const words = new Set(source.match(/\w+/g));
  return Object.entries(arrays)
    .map(([name, array]) => ({ ...array, name, calls: ACCESSORS.filter((call) => words.has(`${call}_${name}`)) }))
    .filter(({ calls }) => calls.length);
}

/** In whole vectors, since a load or a store of one item may touch the others. */
interface Touch {
  readonly by: number;
  readonly begin: number;
  readonly end: number;
}

/** For each dispatch, earlier ones that write what it touches or read what it writes. Those wait for any others that do. */
export function findNeeds(dispatches: readonly (readonly UsedArray[])[]): number[][] {
  const touches = new Map<Storage, { reads: Touch[]; writes: Touch[] }>();
  return dispatches.map((arrays, by) => {
    const needs = new Set<number>();
    for (const array of arrays) {
      const { storage, offset, span = storage.length - offset } = array;
      const own = { by, begin: Math.floor(offset / 4), end: Math.ceil((offset + span) / 4) };
      const { reads, writes } = touches.get(storage) ?? { reads: [], writes: [] };
      for (const other of isWritten([array]) ? [...reads, ...writes] : writes)
        if (other.by !== by && other.begin < own.end && own.begin < other.end) needs.add(other.by);
      const sticksOut = ({ begin, end }: Touch): boolean => begin < own.begin || end > own.end;
      if (isWritten([array]))
        touches.set(storage, { reads: reads.filter(sticksOut), writes: [...writes.filter(sticksOut), own] });
      else touches.set(storage, { reads: [...reads, own], writes });
    }
    return [...needs];
  });
}
