/** What stands around every kernel's source: bindings, accessors, parameters and the entry point. */
import { lanesOf } from './lanes.js';
import { wgsl } from './template.js';

export interface PageBinding {
  readonly writable: boolean;
  /** Bound as `vec4u` items. Never when a single item is stored: such a store may rewrite its whole vector. */
  readonly vectors: boolean;
  readonly atomic: boolean;
}

export interface ArrayBinding {
  readonly name: string;
  readonly scalar: 'f32' | 'u32';
  readonly page: number;
  /** The accessors that the source calls. */
  readonly calls: readonly Accessor[];
}

export const ACCESSORS = ['load', 'load4', 'store', 'store4', 'add'] as const;
export type Accessor = (typeof ACCESSORS)[number];

/** Pages hold u32, since an index that passed through an f32 could be flushed to zero as a subnormal. */
function accessor(call: Accessor, { name, scalar, page }: ArrayBinding, { vectors, atomic }: PageBinding): string {
  const items = `page_${page}`;
  const four = [0, 1, 2, 3].map((k) => `${items}[at + ${k}u]`);
  const define = (signature: string, body: string | string[]): string => wgsl`
fn ${call}_${name}${signature} {
  let at = parameters.start_of_${name} + i;
  ${body}
}`;
  switch (call) {
    case 'load': {
      const item = vectors ? `${items}[at / 4u][at % 4u]` : atomic ? `atomicLoad(&${items}[at])` : `${items}[at]`;
      return define(`(i: u32) -> ${scalar}`, `return bitcast<${scalar}>(${item});`);
    }
    case 'load4': {
      const vector = vectors ? `${items}[at / 4u]` : `vec4u(${four.join(', ')})`;
      return define(`(i: u32) -> vec4<${scalar}>`, `return bitcast<vec4<${scalar}>>(${vector});`);
    }
    case 'add':
      return define(`(i: u32, value: ${scalar})`, [
        `for (var seen = atomicLoad(&${items}[at]); ; ) {`,
        `  let swap = atomicCompareExchangeWeak(&${items}[at], seen, bitcast<u32>(bitcast<${scalar}>(seen) + value));`,
        '  if (swap.exchanged) { break; }',
        '  seen = swap.old_value;',
        '}',
      ]);
    case 'store':
      return define(`(i: u32, value: ${scalar})`, `${items}[at] = bitcast<u32>(value);`);
    case 'store4': {
      const singly = four.map((item, k) => `${item} = bitcast<u32>(value[${k}]);`);
      const body = vectors ? `${items}[at / 4u] = bitcast<vec4u>(value);` : singly;
      return define(`(i: u32, value: vec4<${scalar}>)`, body);
    }
  }
}

function declarePage({ writable, vectors, atomic }: PageBinding, page: number): string {
  const [access, item] = [writable ? 'read_write' : 'read', atomic ? 'atomic<u32>' : vectors ? 'vec4u' : 'u32'];
  return `@group(0) @binding(${page + 1}) var<storage, ${access}> page_${page}: array<${item}>;`;
}

export interface EntryHoles {
  readonly source: string;
  readonly workgroupSize: number;
  readonly parameters: readonly string[];
  readonly pages: readonly PageBinding[];
  readonly arrays: readonly ArrayBinding[];
}

/** The uniform holds the range of groups, then the parameters, then the start of each array. */
export function entryShader({ source, workgroupSize, parameters, pages, arrays }: EntryHoles): string {
  const lanes = lanesOf(source);
  return wgsl`
${lanes.directive}
${source}

struct Parameters {
  grid_first: u32,
  grid_end: u32,
  ${parameters.map((name) => `${name}: u32,`)}
  ${arrays.map(({ name }) => `start_of_${name}: u32,`)}
}

@group(0) @binding(0) var<uniform> parameters: Parameters;
${pages.map(declarePage)}

${arrays.flatMap((array) => array.calls.map((call) => accessor(call, array, pages[array.page])))}

@compute @workgroup_size(${workgroupSize})
fn main(
  @builtin(workgroup_id) id: vec3u,
  @builtin(num_workgroups) grid: vec3u,
  ${lanes.builtins}
) {
  let group = parameters.grid_first + (id.z * grid.y + id.y) * grid.x + id.x;
  if (group < parameters.grid_end) {
    run(group, ${lanes.lane});
  }
}`;
}
