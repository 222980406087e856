import type { ContractKernel, MapKernel, ReduceKernel } from '../kernel.js';
import { interpret } from './formula.js';
import { forEachCell, offsetsOf, type Memory } from './loops.js';

export function runMap({ shape, inputs, outputs, formulas }: MapKernel, memory: Memory): void {
  const evaluate = interpret(formulas);
  const views = [...inputs, ...outputs];
  const arrays = views.map((view) => memory(view.storage));
  const values = new Float64Array(inputs.length);
  forEachCell(shape, views, (at, position) => {
    for (let n = 0; n < inputs.length; n++) values[n] = arrays[n][at[n]];
    const results = evaluate(values, position);
    for (let n = inputs.length; n < views.length; n++) arrays[n][at[n]] = results[n - inputs.length];
  });
}

export function runReduce({ shape, sums, inputs, outputs, term }: ReduceKernel, memory: Memory): void {
  const evaluate = interpret([term]);
  const arrays = inputs.map((view) => memory(view.storage));
  const output = memory(outputs[0].storage);
  const along = inputs.map((view) => offsetsOf(sums, view.strides, shape.length));
  const values = new Float64Array(inputs.length);
  forEachCell(shape, [...inputs, ...outputs], (at) => {
    let sum = 0;
    for (let k = 0; k < along[0].length; k++) {
      for (let n = 0; n < inputs.length; n++) values[n] = arrays[n][at[n] + along[n][k]];
      sum += evaluate(values)[0];
    }
    output[at[inputs.length]] = sum;
  });
}

export function runContract({ shape, sums, inputs, outputs, formulas }: ContractKernel, memory: Memory): void {
  const evaluate = interpret(formulas);
  const views = [...inputs, ...outputs];
  const arrays = views.map((view) => memory(view.storage));
  const [a, b] = arrays;
  const [alongA, alongB] = inputs.slice(0, 2).map((view) => offsetsOf(sums, view.strides, shape.length));
  const values = new Float64Array(inputs.length);
  forEachCell(shape, views, (at) => {
    let sum = 0;
    for (let k = 0; k < alongA.length; k++) sum += a[at[0] + alongA[k]] * b[at[1] + alongB[k]];
    values[0] = sum;
    for (let n = 2; n < inputs.length; n++) values[n] = arrays[n][at[n]];
    const results = evaluate(values);
    for (let n = inputs.length; n < views.length; n++) arrays[n][at[n]] = results[n - inputs.length];
  });
}
