import type { ContractKernel, MapKernel, ReduceKernel } from '../kernel.js';
import { DrawBuilder, type Draw } from './source.js';

/** One draw for each output. */
export function drawDense(kernel: MapKernel | ReduceKernel | ContractKernel): Draw[] {
  return kernel.outputs.map((output, n) => {
    const draw = new DrawBuilder(output.storage);
    const { cell, isInside } = draw.locate(`${draw.position} - ${output.offset}`, kernel.shape, output.strides);
    const load = (index: number, along: string[] = []): string => {
      const { storage, offset, strides } = kernel.inputs[index];
      return draw.load(storage, draw.offset(offset, [...cell, ...along], strides));
    };
    return draw.finish(isInside, () => {
      if (kernel.kind === 'map') return draw.formula(kernel.formulas[n], load);
      if (kernel.kind === 'reduce')
        return draw.sum(kernel.sums, (along) => draw.formula(kernel.term, (index) => load(index, along)));
      const product = draw.sum(kernel.sums, (along) => `${load(0, along)} * ${load(1, along)}`);
      return draw.formula(kernel.formulas[n], (index) => (index ? load(index) : product));
    });
  });
}
