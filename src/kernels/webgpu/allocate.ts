import { allocateShader } from '../../shaders/allocate.js';
import { cellCount, rowMajorStrides } from '../../tensor/shape.js';
import { BINOMIAL_STEP, FIRST_COORDS, mostPlaced, termCount, type AllocateKernel } from '../allocate.js';
import type { Dispatch, ShaderLimits } from './dispatch.js';
import { emitFormulas } from './formula.js';

const LANES = 64;

export function dispatchAllocate(kernel: AllocateKernel, limits: ShaderLimits): Dispatch[] {
  const { entries, parts, inputs, outputs } = kernel;
  const workgroupSize = Math.min(LANES, limits.workgroupSize);
  const cell = Array.from({ length: kernel.axes }, (_, axis) => `c${axis}`);
  const offset = (positions: readonly string[], strides: readonly number[]): string =>
    positions.flatMap((position, axis) => (strides[axis] ? `${position} * ${strides[axis]}u` : [])).join(' + ') || '0u';
  let end = 0;
  const products = kernel.products.map(({ shape, operands, tallies }) => {
    const digits = rowMajorStrides(shape).map((stride, axis) => `((t - ${end}u) / ${stride}u % ${shape[axis]}u)`);
    return {
      end: (end += cellCount(shape)),
      value:
        operands.map((n) => `load_input${n}(${offset([...cell, ...digits], inputs[n].strides)})`).join(' * ') || '1.0',
      tally: tallies.map((n) => `add_output${n}(${offset(['part', ...cell, ...digits], outputs[n].strides)}, count);`),
    };
  });
  const source = allocateShader({
    workgroupSize,
    terms: termCount(kernel),
    mostPlaced: mostPlaced(kernel),
    coordinates: cell.map((name, axis) => `${name} = load_input${FIRST_COORDS + axis}(entry);`),
    products,
    step: emitFormulas(BINOMIAL_STEP, (n) => `given[${n}]`),
  });
  const arrays = Object.fromEntries([
    ...inputs.map((view, n) => [`input${n}`, view]),
    ...outputs.map((view, n) => [`output${n}`, view]),
  ]);
  const groups = Math.ceil(entries / workgroupSize);
  return [{ label: 'allocate', source, arrays, parameters: { entries, parts }, workgroupSize, groups }];
}
