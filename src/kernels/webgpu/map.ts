import { mapShader } from '../../shaders/map.js';
import { rowMajorStrides } from '../../tensor/shape.js';
import { isRandom } from '../formulas/expr.js';
import type { MapKernel } from '../kernel.js';
import type { Dispatch, ShaderLimits } from './dispatch.js';
import { emitFormulas } from './formula.js';
import { access, axesOf, Loop, Operands, type Indexed } from './loops.js';

const LANES = 128;

export function dispatchMap({ shape, inputs, outputs, formulas }: MapKernel, limits: ShaderLimits): Dispatch[] {
  const operands = new Operands(inputs, outputs);
  const draws = isRandom(formulas);
  // A draw needs the cell's row-major place, which is the offset of one more operand.
  const place = draws ? [{ strides: rowMajorStrides(shape) }] : [];
  const cells = Loop.along(axesOf(shape, [...operands.views, ...place]), inputs.length, !draws);
  const loops: Indexed[] = [[cells, 'cell']];
  const { lines, results, helpers } = emitFormulas(formulas, (input) => operands.load(input, loops), {
    width: cells.width,
    position: access(operands.views.length, loops, []).at,
  });
  const lanes = Math.min(LANES, limits.workgroupSize);
  return [
    {
      label: 'map',
      source: mapShader({ lanes, helpers, update: [...lines, ...operands.store(results, loops)] }),
      arrays: operands.arrays,
      parameters: { cells: cells.count },
      workgroupSize: lanes,
      groups: Math.ceil(cells.count / lanes),
    },
  ];
}
