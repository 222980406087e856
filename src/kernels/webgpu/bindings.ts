/**
 * Chooses the ranges of buffers that a dispatch binds. A range is bound as vectors only if no single item of it is
 * stored, so a page that takes both kinds of access is bound storage by storage, as far as there are bindings.
 */
import type { Accessor, PageBinding } from '../../shaders/entry.js';
import { roundUp } from './limits.js';
import { LINE, type Place } from './memory.js';

/** A storage in its place, and the accessors that a shader calls on it. */
export interface Use extends Place {
  readonly length: number;
  readonly calls: readonly Accessor[];
}

export interface Binding extends PageBinding {
  readonly resource: GPUBufferBinding;
  /** The first item of the range. */
  readonly start: number;
  readonly uses: readonly Use[];
}

const callsAny = (uses: readonly Pick<Use, 'calls'>[], ...wanted: Accessor[]): boolean =>
  uses.some(({ calls }) => calls.some((call) => wanted.includes(call)));

export const isWritten = (uses: readonly Pick<Use, 'calls'>[]): boolean => callsAny(uses, 'store', 'store4', 'add');

const isMixed = (uses: readonly Use[]): boolean => callsAny(uses, 'store') && callsAny(uses, 'load4', 'store4');

const hasVectors = (uses: readonly Use[]): boolean => callsAny(uses, 'load4', 'store4') && !callsAny(uses, 'store');

/** The uses of one page, in runs that lie in order. */
function runsOf(uses: readonly Use[]): Use[][] {
  const starts = [...new Set(uses.map(({ start }) => start))].sort((a, b) => a - b);
  if (!isMixed(uses) || starts.some((start) => start % LINE)) return [[...uses]];
  return starts.map((start) => uses.filter((use) => use.start === start));
}

/** At most `most` bindings, if the uses lie in that many pages. */
export function chooseBindings(uses: readonly Use[], most: number): Binding[] {
  const onPage = (buffer: GPUBuffer): Use[] => uses.filter((use) => use.buffer === buffer);
  const runs = [...new Set(uses.map(({ buffer }) => buffer))].flatMap((buffer) => runsOf(onPage(buffer)));
  while (runs.length > most) {
    const joinable = [...runs.keys()].filter((n) => runs[n][0].buffer === runs[n + 1]?.[0].buffer);
    const isFree = (pair: Use[][]): boolean => hasVectors(pair.flat()) || !pair.some(hasVectors);
    const n = joinable.find((first) => isFree(runs.slice(first, first + 2))) ?? joinable[0];
    runs.splice(n, 2, [...runs[n], ...runs[n + 1]]);
  }
  // Bindings are numbered in order of use, so that the text of the shader seldom depends on where its arrays lie.
  const firstUse = (run: Use[]): number => uses.findIndex((use) => run.includes(use));
  runs.sort((a, b) => firstUse(a) - firstUse(b));
  return runs.map((run) => {
    const [{ buffer, start }, last] = [run[0], run.at(-1)!];
    const isWhole = run.length === onPage(buffer).length;
    const size = 4 * (last.start - start + roundUp(Math.max(1, last.length), 4));
    return {
      resource: isWhole ? { buffer } : { buffer, offset: 4 * start, size },
      start: isWhole ? 0 : start,
      uses: run,
      // WebGPU lets no dispatch bind one buffer both as writable and as read-only.
      writable: isWritten(onPage(buffer)),
      vectors: hasVectors(run),
      atomic: callsAny(run, 'add'),
    };
  });
}
