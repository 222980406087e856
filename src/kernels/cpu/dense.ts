/** The map, reduce and contract kernels: each is one tiled nest, with a task for each cache block. */
import { cellCount, rowMajorStrides } from '../../tensor/shape.js';
import { input, isRandom, keyOfFormulas } from '../formulas/expr.js';
import type { ContractKernel, MapKernel, ReduceKernel } from '../kernel.js';
import { FunctionBuilder, int, smaller, ZERO, type Code } from './code.js';
import { moved, NestEmitter } from './nest.js';
import { lanesFor, type Target } from './target.js';
import { chooseTiling, type Axis, type Nest } from './tiling.js';
import type { Generated } from './generated.js';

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
export function emitDense(kernel: DenseKernel, target: Target, known: Map<string, Generated>): Generated {
  const views = [...kernel.inputs, ...kernel.outputs];
  if (!cellCount(kernel.shape)) return { code: new FunctionBuilder(target), views, tasks: 0, scratchItems: 0 };
  const nest = nestOf(kernel);
  const formulas = keyOfFormulas(nest.term === 'product' ? nest.formulas : [nest.term]);
  const key = JSON.stringify([kernel.kind, nest.kept, nest.sums, nest.views, formulas]);
  if (known.has(key)) return { ...known.get(key)!, views };
  const widest = chooseTiling({ target, lanes: target.lanes }, nest);
  const alongLanes = widest.lanesAlongSum ? widest.sums.at(-1)! : widest.columns;
  const code = new FunctionBuilder(target, lanesFor(target, alongLanes.size));
  const tiling = code.lanes === target.lanes ? widest : chooseTiling(code, nest);
  let tasks = 1;

  code.for(code.begin, code.end, (task) => {
    let pointers = [...views.map((_, n) => code.address(n)), ZERO];
    // Each axis takes the next digit of the task's number, and gives the extent of its block.
    const locate = (axis: Axis, block: number): Code => {
      const blocks = Math.ceil(axis.size / block);
      const digit = int.rem(int.div(task, int.const(tasks)), int.const(blocks));
      const start = code.local(int.mul(digit, int.const(block)));
      tasks *= blocks;
      pointers = moved(pointers, axis, start);
      return code.local(smaller(int.sub(int.const(axis.size), start), int.const(block)));
    };
    const columns = locate(tiling.columns, tiling.blockColumns);
    const rows = locate(tiling.rows, tiling.blockRows);
    for (const axis of tiling.outer.toReversed()) locate(axis, 1);
    const start = pointers.map((pointer) => code.local(pointer));
    new NestEmitter(code, nest, tiling).block(start, rows, columns);
  });
  return known.set(key, { code, views, tasks, scratchItems: 0 }).get(key)!;
}
