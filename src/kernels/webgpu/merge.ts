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
/** The most groups that a chain runs in turn. More are done sooner by further dispatches. */
const LONGEST_CHAIN = 128;
const LANES = 128;
/** A smaller workgroup would leave part of a GPU's subgroup idle, so it is not imposed on other work. */
const FEWEST_LANES = 32;

/** A dispatch in a workgroup of some size. */
interface Form {
  readonly part: Dispatch;
  /** The bytes of its workgroup variables. Those with equal keys are shared. */
  readonly variables: readonly (readonly [unknown, number])[];
}

interface Task {
  readonly dispatch: CostedDispatch;
  readonly mayMerge: boolean;
  readonly isTiny: boolean;
  readonly pages: readonly unknown[];
  readonly forms: Map<number, Form>;
  readonly needs: readonly Task[];
  /** The longest way from its start to the end of the list. */
  height: number;
}

/** One task, or a chain. */
type Strand = readonly Task[];

/** Tells which storages share a binding. */
type PageOf = (storage: Storage) => unknown;

const total = (values: Iterable<number>): number => [...values].reduce((sum, value) => sum + value, 0);

const usualLanes = (limits: Limits): number =>
  Math.min(LANES, limits.workgroupSize, powerOfTwoBelow(limits.workgroupBytes / 16));

function formOf({ dispatch, forms }: Pick<Task, 'dispatch' | 'forms'>, lanes: number): Form {
  if (!forms.has(lanes)) {
    const part = dispatch.withLanes?.(lanes) ?? dispatch;
    const variables: Form['variables'] = dispatch.withLanes
      ? workgroupVariablesOf(part.source).map((line) => [line, workgroupBytesOf(line)])
      : [[dispatch, workgroupBytesOf(part.source)]];
    forms.set(lanes, { part, variables });
  }
  return forms.get(lanes)!;
}

function tasksOf(dispatches: readonly CostedDispatch[], limits: Limits, pageOf: PageOf): Task[] {
  const lanes = usualLanes(limits);
  const arrays = dispatches.map(usedArrays);
  const tasks: Task[] = [];
  findNeeds(arrays).forEach((needs, n) => {
    const own = { dispatch: dispatches[n], forms: new Map<number, Form>() };
    const { operations, bytes, withLanes } = own.dispatch;
    // One that fills a storage is mostly one of many slabs, which share a pipeline while they stay apart.
    const isSmall = operations <= SMALL_OPERATIONS && bytes < 4 * limits.storageLength;
    // Atomics change the type of a whole binding.
    const isAtomic = arrays[n].some(({ calls }) => calls.includes('add'));
    tasks.push({
      ...own,
      mayMerge: isSmall && !isAtomic,
      isTiny: !!withLanes && operations <= TINY.operations && formOf(own, lanes).part.groups * lanes <= TINY.lanes,
      pages: arrays[n].map(({ storage }) => pageOf(storage)),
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

/**
 * The size of workgroup that suits all the tasks, if one does. Tiny ones wait for their like: they can then form chains,
 * and the costlier shaders of those with a fixed size come in fewer combinations.
 */
function lanesOf(tasks: readonly Task[], limits: Limits): number | undefined {
  const fixed = tasks.filter(({ dispatch }) => !dispatch.withLanes);
  const [size, another] = new Set(fixed.map(({ dispatch }) => dispatch.workgroupSize));
  if (!size) return usualLanes(limits);
  const takesOthers = size === powerOfTwoBelow(size) && size >= FEWEST_LANES && !tasks.some(({ isTiny }) => isTiny);
  return !another && (takesOthers || fixed.length === tasks.length) ? size : undefined;
}

function fit(strands: readonly Strand[], limits: Limits): boolean {
  const tasks = strands.flat();
  const lanes = lanesOf(tasks, limits);
  if (!lanes) return false;
  const canRun = (strand: Strand): boolean =>
    strand.length === 1 ||
    (strand.every(({ isTiny }) => isTiny) &&
      total(strand.map((task) => formOf(task, lanes).part.groups)) <= LONGEST_CHAIN);
  if (!strands.every(canRun)) return false;
  const bytes = total(new Map(tasks.flatMap((task) => formOf(task, lanes).variables)).values());
  const pages = new Set(tasks.flatMap((task) => task.pages));
  return pages.size <= limits.bindings && bytes <= Math.min(limits.workgroupBytes, SHARED_BYTES);
}

/** Such as "solve factor + 2 × map + (reduce > map×3)". */
function labelOf(strands: readonly Strand[]): string {
  const labels = strands.map((strand) => {
    const runs: [string, number][] = [];
    for (const { label } of strand.map(({ dispatch }) => dispatch)) {
      if (runs.at(-1)?.[0] === label) runs.at(-1)![1]++;
      else runs.push([label, 1]);
    }
    const links = runs.map(([label, count]) => (count > 1 ? `${label}×${count}` : label)).join(' > ');
    return strand.length > 1 && strands.length > 1 ? `(${links})` : links;
  });
  const counted = (label: string): string => `${labels.filter((each) => each === label).length} × ${label}`;
  return [...new Set(labels)].map((label) => counted(label).replace(/^1 × /, '')).join(' + ');
}

function join(first: Task, given: readonly Strand[], limits: Limits): CostedDispatch {
  if (given.flat().length === 1) return first.dispatch;
  const lanes = lanesOf(given.flat(), limits)!;
  const partOf = (task: Task): Dispatch => formOf(task, lanes).part;
  // In the order of their text, so that the steps of an iteration come to the same shader.
  const textOf = (strand: Strand): string => strand.map((task) => partOf(task).source).join();
  const texts = given.map(textOf).sort();
  const strands = given.toSorted((a, b) => texts.indexOf(textOf(a)) - texts.indexOf(textOf(b)));
  const tasks = strands.flat();
  const parts = tasks.map(partOf);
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
    source: mergedShader(parts, places, (n) => !!tasks[n].dispatch.withLanes),
    arrays: ofAll((part) => part.arrays),
    parameters,
    workgroupSize: lanes,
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
    for (const task of first.mayMerge ? left : []) {
      if (!task.mayMerge || task.needs.some((need) => left.has(need))) continue;
      const awaited = strands.filter((strand) => strand.some((link) => task.needs.includes(link)));
      const grown = [...strands.filter((each) => !awaited.includes(each)), [...awaited.flat(), task]];
      if (!fit(grown, limits)) continue;
      strands = grown;
      left.delete(task);
      if (strands.flat().length === limits.mostMerged) break;
    }
    merged.push(join(first, strands, limits));
  }
  return merged;
}
