import type { Kernel } from '../kernel.js';
import type { Storage } from '../storage.js';

/** What a shader may ask of the device. */
export interface ShaderLimits {
  readonly workgroupBytes: number;
  readonly workgroupSize: number;
  readonly subgroups: boolean;
  /** With `subgroups`, each aligned run of this many lanes lies in one subgroup. */
  readonly subgroupSize?: number;
  /** The most items of a storage that the family makes for its own use. */
  readonly storageLength?: number;
}

/**
 * A kernel of fewer operations takes little longer than a dispatch does to start. It gets the plainest shader, which
 * is the quickest to compile.
 */
export const FEW_OPERATIONS = 2 ** 18;

/** A dispatch that states no cost takes an even share of its kernel's. */
export interface Cost {
  readonly operations: number;
  /** Read from and written to storage buffers. */
  readonly bytes: number;
}

/**
 * One compute dispatch. The session binds the storages, folds the grid and supplies the entry point around `source`.
 *
 * For each name in `arrays`, the source may call `load_name(i: u32)` and `store_name(i: u32, value)`, which reach item
 * `offset + i` as f32, or as u32 for an index storage. Each name in `parameters` is a u32 at `parameters.name`; changing
 * one, or an offset, builds no new pipeline. The source defines `fn run(group: u32, lane: u32)`, which is called in
 * uniform control flow for each lane below `workgroupSize` of each group below `groups`.
 *
 * `load4_name` and `store4_name` move a vec4, where `offset + i` is a multiple of 4. `add_name(i, value)` adds atomically;
 * a source that calls it may otherwise call only `load_name`. A storage that the kernel does not
 * name is allocated like any other. The session enables `subgroups` for a source that calls their functions. Each
 * declaration at module scope starts a line, so that it can be renamed when dispatches are merged.
 */
export interface Dispatch extends Partial<Cost> {
  readonly label: string;
  readonly source: string;
  /** The source reaches `span` items of an array, or any to the storage's end. */
  readonly arrays: Readonly<
    Record<string, { readonly storage: Storage; readonly offset: number; readonly span?: number }>
  >;
  readonly parameters?: Readonly<Record<string, number>>;
  readonly workgroupSize: number;
  readonly groups: number;
  /**
   * The same work for workgroups of another power of two, so that it can share a dispatch with other work. One workgroup
   * may then run several of its groups in turn. Its workgroup variables must have literal sizes, and start with any contents.
   */
  readonly withLanes?: (lanes: number) => Dispatch;
}

export function withAnyLanes(lanes: number, withLanes: (lanes: number) => Dispatch): Dispatch {
  return { ...withLanes(lanes), withLanes };
}

/** `kernel` is the one that it runs, or the first of several. */
export type CostedDispatch = Dispatch & Cost & { readonly kernel: Kernel; readonly isMerged?: boolean };
