/**
 * Merges small dispatches, whose time is mostly that of starting and of waiting for the one before. Those that do not depend
 * on each other run side by side. Tiny ones that do form a chain, which one workgroup runs with barriers between its links.
 */
import { inPart, mergedShader, workgroupBytesOf, workgroupVariablesOf } from '../../shaders/merged.js';
import type { Storage } from '../storage.js';
import type { CostedDispatch, Dispatch } from './dispatch.js';
import { findNeeds, usedArrays } from './hazards.js';
import { powerOfTwoBelow, SHARED_BYTES, type Limits } from './limits.js';

/** A merged shader serves few other lists, and takes as long to compile as all its parts. A short list does not repay that. */
const LONGEST_UNMERGED = 24;
/** Beyond this a dispatch hides its own start, and it should not share its registers and workgroup memory with others. */
const SMALL_OPERATIONS = 2 ** 24;
/** The most that a link of a chain does, and the most lanes that it would take alone. */
const TINY = { operations: 2 ** 17, lanes: 2 ** 12 };
/** What a dispatch of its own counts for in a task's height, where a link counts for 1. */
const OWN_DISPATCH = 32;
const LANES = 128;

interface Task {
  readonly dispatch: CostedDispatch;
  /** It as a part of a merged dispatch, unless it must run alone. */
  readonly part?: Dispatch;
  /** Tasks merge if this is equal: 0 for those that take any workgroup, or else the size of their own. */
  readonly kind: number;
  readonly isTiny: boolean;
  readonly pages: readonly unknown[];
  /** The bytes of its workgroup variables. Those with equal keys are shared. */
  readonly variables: readonly (readonly [unknown, number])[];
  readonly needs: readonly Task[];
  /** The longest way from its start to the end of the list. */
  height: number;
}

/** One task, or a chain. */
type Strand = readonly Task[];

/** Tells which storages share a binding. */
type PageOf = (storage: Storage) => unknown;

function tasksOf(dispatches: readonly CostedDispatch[], limits: Limits, pageOf: PageOf): Task[] {
  const lanes = Math.min(LANES, limits.workgroupSize, powerOfTwoBelow(limits.workgroupBytes / 16));
  const arrays = dispatches.map(usedArrays);
  const tasks: Task[] = [];
  findNeeds(arrays).forEach((needs, n) => {
    const dispatch = dispatches[n];
    const { operations, bytes, workgroupSize, withLanes, source } = dispatch;
    // One that fills a storage is mostly one of many slabs, which share a pipeline while they stay apart.
    const isSmall = operations <= SMALL_OPERATIONS && bytes < 4 * limits.storageLength;
    // Atomics change the type of a whole binding.
    const isAtomic = arrays[n].some(({ calls }) => calls.includes('add'));
    const part = isSmall && !isAtomic ? (withLanes?.(lanes) ?? dispatch) : undefined;
    const shared = withLanes && part && workgroupVariablesOf(part.source);
    tasks.push({
      dispatch,
      part,
      kind: withLanes ? 0 : workgroupSize,
      isTiny: Boolean(shared) && operations <= TINY.operations && part!.groups * lanes <= TINY.lanes,
      pages: arrays[n].map(({ storage }) => pageOf(storage)),
      variables: shared?.map((line) => [line, workgroupBytesOf(line)] as const) ?? [[n, workgroupBytesOf(source)]],
      needs: needs.map((earlier) => tasks[earlier]),
      height: 0,
    });
  });
  for (const task of tasks.toReversed()) {
    task.height += task.isTiny ? 1 : OWN_DISPATCH;
    for (const need of task.needs) need.height = Math.max(need.height, task.height);
  }
  return tasks;
}

const total = (values: Iterable<number>): number => [...values].reduce((sum, value) => sum + value, 0);

function fit(tasks: readonly Task[], limits: Limits): boolean {
  const bytes = total(new Map(tasks.flatMap(({ variables }) => variables)).values());
  const pages = new Set(tasks.flatMap((task) => task.pages));
  return pages.size <= limits.bindings && bytes <= Math.min(limits.workgroupBytes, SHARED_BYTES);
}

/** Such as "solve factor + 2 × map + (reduce > map)". */
function labelOf(strands: readonly Strand[]): string {
  const labels = strands.map((strand) => {
    const links = strand.map(({ dispatch }) => dispatch.label).join(' > ');
    return strand.length > 1 && strands.length > 1 ? `(${links})` : links;
  });
  const counted = (label: string): string => `${labels.filter((each) => each === label).length} × ${label}`;
  return [...new Set(labels)].map((label) => counted(label).replace(/^1 × /, '')).join(' + ');
}

function join(first: Task, given: readonly Strand[]): CostedDispatch {
  if (given.flat().length === 1) return first.dispatch;
  // In the order of their text, so that the steps of an iteration come to the same shader.
  const textOf = (strand: Strand): string => strand.map(({ part }) => part!.source).join();
  const texts = given.map(textOf).sort();
  const strands = given.toSorted((a, b) => texts.indexOf(textOf(a)) - texts.indexOf(textOf(b)));
  const tasks = strands.flat();
  const parts = tasks.map(({ part }) => part!);
  const places = strands.map((strand) => strand.map((task) => tasks.indexOf(task)));
  const ofAll = <T>(own: (part: Dispatch) => Readonly<Record<string, T>>): Record<string, T> =>
    Object.fromEntries(
      parts.flatMap((part, n) => Object.entries(own(part)).map(([name, value]) => [inPart(name, n), value])),
    );
  const parameters = ofAll((part) => ({ ...part.parameters, part_groups: part.groups }));
  let groups = 0;
  places.forEach((own, s) => (parameters[`end_${s}`] = groups += own.length > 1 ? 1 : parts[own[0]].groups));
  return {
    kernel: first.dispatch.kernel,
    label: labelOf(strands),
    source: mergedShader(parts, places, !first.kind),
    arrays: ofAll((part) => part.arrays),
    parameters,
    workgroupSize: first.part!.workgroupSize,
    groups,
    operations: total(tasks.map(({ dispatch }) => dispatch.operations)),
    bytes: total(tasks.map(({ dispatch }) => dispatch.bytes)),
    isMerged: true,
  };
}

/** Dispatches with the same effect. Each takes the most urgent task that is left, and then all others that can join it. */
export function mergeDispatches(
  dispatches: readonly CostedDispatch[],
  limits: Limits,
  pageOf: PageOf = () => 0,
): readonly CostedDispatch[] {
  if (dispatches.length <= LONGEST_UNMERGED || limits.mostMerged === 1) return dispatches;
  // A task is higher than any that needs it, so this order too is one in which they can run.
  const left = new Set(tasksOf(dispatches, limits, pageOf).sort((a, b) => b.height - a.height));
  const merged: CostedDispatch[] = [];
  for (const first of left) {
    let strands: Strand[] = [[first]];
    left.delete(first);
    for (const task of first.part ? left : []) {
      if (!task.part || task.kind !== first.kind || task.needs.some((need) => left.has(need))) continue;
      const awaited = strands.filter((strand) => strand.some((link) => task.needs.includes(link)));
      const strand = [...awaited.flat(), task];
      const grown = [...strands.filter((each) => !awaited.includes(each)), strand];
      if ((awaited.length && !strand.every(({ isTiny }) => isTiny)) || !fit(grown.flat(), limits)) continue;
      strands = grown;
      left.delete(task);
      if (strands.flat().length === limits.mostMerged) break;
    }
    merged.push(join(first, strands));
  }
  return merged;
}
