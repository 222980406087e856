import { cellCount } from '../../tensor/shape.js';
import { CHUNK_HEADER, CHUNKS, COORDS, FIRST_OPERAND, VALUES } from '../kernel.js';
import type { GatherKernel, LocalProduct } from '../kernel.js';
import { interpret } from './formula.js';
import { offsetsOf, type Memory } from './loops.js';

export function runGather(kernel: GatherKernel, memory: Memory): void {
  const { inputs, outputs, keyAxes, entryAxes } = kernel;
  const arrays = inputs.map((view) => memory(view.storage).subarray(view.offset));
  const weigh = interpret(kernel.weights);
  const rowStart = inputs.map(() => 0);
  const results = [...kernel.steps, kernel.term].map((product) => new Float64Array(cellCount(product.shape)));

  const multiply = ({ shape, sums, factors }: LocalProduct, step: number): (() => void) => {
    const result = results[step];
    const terms = cellCount(sums);
    const offsets = factors.map((local) => offsetsOf([...shape, ...sums], local.strides));
    return () => {
      result.fill(0);
      for (let k = 0; k < result.length * terms; k++) {
        let product = 1;
        for (let n = 0; n < factors.length; n++) {
          const { from, index } = factors[n];
          product *= from === 'row' ? arrays[index][rowStart[index] + offsets[n][k]] : results[index][offsets[n][k]];
        }
        result[Math.floor(k / terms)] += product;
      }
    };
  };
  const products = [...kernel.steps, kernel.term].map(multiply);
  const term = results[kernel.steps.length];
  const targets = outputs.map((view) => memory(view.storage).subarray(view.offset));

  for (let chunk = 0; chunk < kernel.chunks; chunk++) {
    const record = chunk * (CHUNK_HEADER + keyAxes);
    const [begin, end, target, ...cell] = arrays[CHUNKS].subarray(record, record + CHUNK_HEADER + keyAxes);
    const row = target * term.length;
    for (const output of targets) output.fill(0, row, row + term.length);
    for (let entry = begin; entry < end; entry++) {
      for (let axis = 0; axis < entryAxes; axis++) cell[keyAxes + axis] = arrays[COORDS][entry * entryAxes + axis];
      for (let n = FIRST_OPERAND; n < inputs.length; n++) {
        rowStart[n] = cell.reduce((offset, position, axis) => offset + position * inputs[n].strides[axis], 0);
      }
      for (const product of products) product();
      const weights = weigh([arrays[VALUES][entry], ...kernel.scalars.map((step) => results[step][0])]);
      targets.forEach((output, n) => {
        for (let i = 0; i < term.length; i++) output[row + i] += weights[n] * term[i];
      });
    }
  }
}
