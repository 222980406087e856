/**
 * The frame of a stage of the Kalman smoother. Its statements come from `kernels/smoother/stages.ts`. They name the cells
 * of a workspace that is in registers, and reach any other through `cell` and `set_cell`.
 */
import { wgsl } from './template.js';

export type WorkspaceHome = 'registers' | 'workgroup' | 'storage';

export interface SmoothHoles {
  readonly statements: readonly string[];
  /** Of one item's workspace. */
  readonly cells: number;
  readonly home: WorkspaceHome;
  /** The items of a workgroup, and the lanes that share each. */
  readonly teams: number;
  readonly members: number;
}

function workspace({ cells, home, teams }: SmoothHoles): string {
  if (home === 'registers') return '';
  const [declaration, load, store] =
    home === 'storage'
      ? ['', 'load_workspace(first_cell + at)', 'store_workspace(first_cell + at, value)']
      : [
          `var<workgroup> cells: array<f32, ${teams * cells}>;`,
          'cells[first_cell + at]',
          'cells[first_cell + at] = value',
        ];
  return wgsl`
${declaration}
var<private> first_cell: u32;
fn cell(at: u32) -> f32 { return ${load}; }
fn set_cell(at: u32, value: f32) { ${store}; }`;
}

/** A team past the last item still has to reach every barrier, so it repeats that item and stores nothing. */
export function smoothShader(holes: SmoothHoles): string {
  const { statements, cells, home, teams, members } = holes;
  const start =
    home === 'registers'
      ? ['if (!is_needed) { return; }', ...Array.from({ length: cells }, (_, at) => `var c${at}: f32;`)]
      : [`let member = lane % ${members}u;`, `first_cell = ${home === 'storage' ? 'group' : 'team'} * ${cells}u;`];
  return wgsl`
${workspace(holes)}

fn run(group: u32, lane: u32) {
  let team = lane / ${members}u;
  let turn = parameters.first_item + group * ${teams}u + team;
  let is_needed = turn < parameters.items;
  let item = min(turn, parameters.items - 1u);
  ${start}
  ${statements}
}`;
}
