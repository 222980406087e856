/**
 * The frame of a stage of the Kalman smoother. Its statements come from `kernels/smooth-stages.ts`, and reach the
 * item's workspace through `cell` and `set_cell`.
 */
import { wgsl } from './template.js';

export type WorkspaceHome = 'private' | 'workgroup' | 'storage';

export interface SmoothHoles {
  readonly statements: readonly string[];
  readonly cells: number;
  readonly home: WorkspaceHome;
  readonly workgroupSize: number;
}

function workspace({ cells, home }: SmoothHoles): string {
  if (home === 'storage') {
    return wgsl`
var<private> first_cell: u32;
fn cell(at: u32) -> f32 { return load_workspace(first_cell + at); }
fn set_cell(at: u32, value: f32) { store_workspace(first_cell + at, value); }`;
  }
  return wgsl`
var<${home}> cells: array<f32, ${cells}>;
fn cell(at: u32) -> f32 { return cells[at]; }
fn set_cell(at: u32, value: f32) { cells[at] = value; }`;
}

/** With a private workspace each invocation has an item. Otherwise the workgroup shares one. */
export function smoothShader(holes: SmoothHoles): string {
  const { statements, cells, home, workgroupSize } = holes;
  return wgsl`
${workspace(holes)}

fn run(group: u32, lane: u32) {
  let item = parameters.first_item + ${home === 'private' ? `group * ${workgroupSize}u + lane` : 'group'};
  ${home === 'private' ? 'if (item >= parameters.items) { return; }' : ''}
  ${home === 'storage' ? `first_cell = group * ${cells}u;` : ''}
  ${statements}
}`;
}
