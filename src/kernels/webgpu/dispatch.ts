import type { Storage } from '../storage.js';

/** What a shader may ask of the device. */
export interface ShaderLimits {
  readonly workgroupBytes: number;
  readonly workgroupSize: number;
  readonly subgroups: boolean;
}

/**
 * One compute dispatch. The session binds the storages, folds the grid and supplies the entry point around `source`.
 *
 * For each name in `arrays`, the source may call `load_name(i: u32)` and `store_name(i: u32, value)`, which reach item
 * `offset + i` as f32, or as u32 for an index storage. Each name in `parameters` is a u32 at `parameters.name`; changing
 * one, or an offset, builds no new pipeline. The source defines `fn run(group: u32, lane: u32)`, which is called in
 * uniform control flow for each lane below `workgroupSize` of each group below `groups`.
 */
export interface Dispatch {
  readonly label: string;
  readonly source: string;
  readonly arrays: Readonly<Record<string, { readonly storage: Storage; readonly offset: number }>>;
  readonly parameters?: Readonly<Record<string, number>>;
  readonly workgroupSize: number;
  readonly groups: number;
}
