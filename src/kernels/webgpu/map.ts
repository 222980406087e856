import { mapShader } from '../../shaders/map.js';
import { rowMajorStrides } from '../../tensor/shape.js';
import { isRandom } from '../formulas/expr.js';
import type { MapKernel } from '../kernel.js';
import { withAnyLanes, type Dispatch, type ShaderLimits } from './dispatch.js';
import { emitFormulas, type Emitted } from './formula.js';
import { Fours, isContiguous } from './fours.js';
import { access, axesOf, Loop, Operands, type Indexed } from './loops.js';

const LANES = 128;
/** Fewer cells would not fill one subgroup even singly. */
const FEWEST_IN_FOURS = 32;

interface EmittedMap extends Emitted, Pick<Dispatch, 'arrays' | 'parameters'> {
  readonly stores: readonly string[];
  /** The values of `cell`. It counts cells, or vectors of them, in the memory order of the first output. */
  readonly cells: number;
}

export function emitMap({ shape, inputs, outputs, formulas }: MapKernel, mayTakeVectors = true): EmittedMap {
  const operands = new Operands(inputs, outputs);
  const { arrays, views } = operands;
  const draws = isRandom(formulas);
  const vectors = mayTakeVectors && !draws;
  // A draw needs the cell's row-major place, which is the offset of one more operand.
  const place = draws ? [{ strides: rowMajorStrides(shape) }] : [];
  const cells = Loop.along(axesOf(shape, [...views, ...place]), inputs.length, vectors);
  const isWhole = outputs.every(({ offset }, n) => offset % 4 === 0 && isContiguous(cells, inputs.length + n));
  if (vectors && isWhole && cells.width === 1 && cells.count >= FEWEST_IN_FOURS) {
    const fours = new Fours(operands, inputs.length, cells, 'cell');
    const emitted = emitFormulas(formulas, (input) => fours.load(input), { width: 4 });
    const [lines, stores] = [[...fours.lines, ...emitted.lines], fours.store(emitted.results)];
    return { ...emitted, lines, stores, arrays, parameters: fours.parameters, cells: fours.count };
  }
  const loops: Indexed[] = [[cells, 'cell']];
  const emitted = emitFormulas(formulas, (input) => operands.load(input, loops), {
    width: cells.width,
    position: access(views.length, loops, []).at,
  });
  return { ...emitted, stores: operands.store(emitted.results, loops), arrays, cells: cells.count };
}

export function dispatchMap(kernel: MapKernel, limits: ShaderLimits): Dispatch[] {
  const { helpers, lines, stores, arrays, parameters, cells } = emitMap(kernel);
  return [
    withAnyLanes(Math.min(LANES, limits.workgroupSize), (lanes) => ({
      label: 'map',
      source: mapShader({ lanes, helpers, update: [...lines, ...stores] }),
      arrays,
      parameters: { ...parameters, cells },
      workgroupSize: lanes,
      groups: Math.ceil(cells / lanes),
    })),
  ];
}
