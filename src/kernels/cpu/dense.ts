/** The map, reduce and contract kernels: each is one tiled nest, with a task for each cache block. */
import { cellCount, rowMajorStrides } from '../../tensor/shape.js';
import { input, isRandom, keyOfFormulas } from '../formulas/expr.js';
import type { ContractKernel, MapKernel, ReduceKernel } from '../kernel.js';
import { FunctionBuilder, i32, type Code } from './assembler.js';
import { moved, NestEmitter, smaller } from './nest.js';
import { chooseTiling, type Axis, type Nest } from './tiling.js';
import type { WasmKernel } from './wasm-kernel.js';

type DenseKernel = MapKernel | ReduceKernel | ContractKernel;

function nestOf(kernel: DenseKernel): Nest {
  const views = [...kernel.inputs, ...kernel.outputs];
  const summed = { map: 0, contract: 2, reduce: kernel.inputs.length }[kernel.kind];
  const formulas = kernel.kind === 'reduce' ? [input(0)] : kernel.formulas;
  // Positions would stop loops from being joined, so they are tracked only for random draws.
  const positions = rowMajorStrides(kernel.shape).map((stride) => (isRandom(formulas) ? stride : 0));
  const order = kernel.shape.length;
  return {
    kept: kernel.shape.map((size, axis) => ({
      size,
      strides: [...views.map((view) => view.strides[axis]), positions[axis]],
    })),
    sums: (kernel.kind === 'map' ? [] : kernel.sums).map((size, axis) => ({
      size,
      strides: [...views.map((view, n) => (n < summed ? view.strides[order + axis] : 0)), 0],
    })),
    views: views.length + 1,
    summed,
    term: kernel.kind === 'reduce' ? kernel.term : 'product',
    formulas,
  };
}

/** `known` keeps the code of each nest, which serves every kernel that differs only in its storages. */
export function emitDense(kernel: DenseKernel, known = new Map<string, WasmKernel>()): WasmKernel {
  const code = new FunctionBuilder();
  const views = [...kernel.inputs, ...kernel.outputs];
  if (!cellCount(kernel.shape)) return { code, views, tasks: 0, scratchBytes: 0 };
  const nest = nestOf(kernel);
  const formulas = keyOfFormulas(nest.term === 'product' ? nest.formulas : [nest.term]);
  const key = JSON.stringify([kernel.kind, nest.kept, nest.sums, nest.views, formulas]);
  if (known.has(key)) return { ...known.get(key)!, views };
  const tiling = chooseTiling(nest);
  let tasks = 1;

  code.for(code.begin, code.end, (task) => {
    let pointers = [...views.map((_, n) => code.address(n)), i32.const(0)];
    // Each axis takes the next digit of the task's number, and gives the extent of its block.
    const locate = (axis: Axis, block: number): Code => {
      const blocks = Math.ceil(axis.size / block);
      const digit = i32.rem(i32.div(task, i32.const(tasks)), i32.const(blocks));
      const start = code.local('i32', i32.mul(digit, i32.const(block)));
      tasks *= blocks;
      pointers = moved(pointers, axis, start);
      return code.local('i32', smaller(i32.sub(i32.const(axis.size), start), i32.const(block)));
    };
    const columns = locate(tiling.columns, tiling.blockColumns);
    const rows = locate(tiling.rows, tiling.blockRows);
    for (const axis of tiling.outer.toReversed()) locate(axis, 1);
    const start = pointers.map((pointer) => code.local('i32', pointer));
    new NestEmitter(code, nest, tiling).block(start, rows, columns);
  });
  return known.set(key, { code, views, tasks, scratchBytes: 0 }).get(key)!;
}
