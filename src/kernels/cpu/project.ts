/** Projections as Wasm. A task is one line. */
import { ERROR, LENGTH, MEAN, RECORD, ROOM, type ProjectKernel } from '../project.js';
import { choose, f32, FunctionBuilder, i32, type Code } from './assembler.js';
import { ITEM_BYTES } from './lanes.js';
import { itemAt, ZERO } from './solve-rows.js';
import type { WasmKernel } from './wasm-kernel.js';

const [NOUGHT, UNIT, NEXT] = [f32.const(0), f32.const(1), i32.const(1)];

function simplex(code: FunctionBuilder, { size }: ProjectKernel, from: Code, to: Code): void {
  const each = (visit: (value: Code, j: Code) => void): void =>
    code.for(ZERO, i32.const(size), (j) => visit(f32.load(itemAt(from, j)), j));
  // Counted from the largest, the numbers that matter lie within 1 of zero and keep their digits.
  const top = code.local('f32', f32.load(from));
  each((value) => code.set(top, f32.max(top, value)));
  const [shift, before] = [code.local('f32', f32.const(-1)), code.local('f32', NOUGHT)];
  code.doWhile(
    () => {
      const [total, count] = [code.local('f32', f32.const(-1)), code.local('f32', NOUGHT)];
      each((value) =>
        code.if(f32.gt(f32.sub(value, top), shift), () => {
          code.set(total, f32.add(total, f32.sub(value, top)));
          code.set(count, f32.add(count, UNIT));
        }),
      );
      code.set(before, shift);
      code.set(shift, f32.max(shift, f32.div(total, count)));
    },
    f32.gt(shift, before),
  );
  each((value, j) => code.emit(f32.store(itemAt(to, j), f32.max(f32.sub(f32.sub(value, top), shift), NOUGHT))));
}

function unimodal(code: FunctionBuilder, { size, least }: ProjectKernel, from: Code, to: Code, room: Code): void {
  const all = i32.const(size);
  const place = (end: number, j: Code): Code => (end ? i32.sub(i32.const(size - 1), j) : j);
  /** The record of the prefix of this length, which is above 0. */
  const recordOf = (end: number, length: Code): Code =>
    itemAt(room, i32.add(length, i32.const(end * size - 1)), RECORD);
  const get = (end: number, length: Code, field: number): Code => f32.load(recordOf(end, length), field * ITEM_BYTES);
  const clipped = (mean: Code, length: Code): Code => {
    const under = code.local('f32', f32.max(f32.sub(f32.const(least), mean), NOUGHT));
    return f32.mul(length, f32.mul(under, under));
  };

  for (const end of [0, 1]) {
    const error = code.local('f32', NOUGHT);
    code.for(ZERO, all, (j) => {
      const [mean, length] = [code.local('f32', f32.load(itemAt(from, place(end, j)))), code.local('f32', UNIT)];
      const rest = code.local('i32', j);
      code.while(i32.and(i32.ne(rest, ZERO), f32.gt(get(end, choose(rest, rest, NEXT), MEAN), mean)), () => {
        const [before, count] = [MEAN, LENGTH].map((field) => code.local('f32', get(end, rest, field)));
        const gap = code.local('f32', f32.sub(before, mean));
        const step = code.local('f32', f32.mul(gap, f32.div(count, f32.add(count, length))));
        code.set(error, f32.add(error, f32.sub(f32.mul(length, f32.mul(step, gap)), clipped(before, count))));
        code.set(mean, f32.add(mean, step));
        code.set(length, f32.add(length, count));
        code.set(rest, i32.sub(rest, i32.fromF32(count)));
      });
      code.set(error, f32.add(error, clipped(mean, length)));
      const record = code.local('i32', recordOf(end, i32.add(j, NEXT)));
      for (const [field, value] of [
        [MEAN, mean],
        [LENGTH, length],
        [ERROR, error],
      ] as const)
        code.emit(f32.store(record, value, field * ITEM_BYTES));
    });
  }

  const [split, best] = [code.local('i32', ZERO), code.local('f32', get(1, all, ERROR))];
  code.for(NEXT, all, (j) => {
    const error = code.local('f32', f32.add(get(0, j, ERROR), get(1, i32.sub(all, j), ERROR)));
    code.if(f32.lt(error, best), () => {
      code.set(best, error);
      code.set(split, j);
    });
  });
  for (const end of [0, 1]) {
    const rest = code.local('i32', end ? i32.sub(all, split) : split);
    code.while(rest, () => {
      const mean = code.local('f32', f32.max(get(end, rest, MEAN), f32.const(least)));
      const first = code.local('i32', i32.sub(rest, i32.fromF32(get(end, rest, LENGTH))));
      code.for(first, rest, (j) => code.emit(f32.store(itemAt(to, place(end, j)), mean)));
      code.set(rest, first);
    });
  }
}

export function emitProject(kernel: ProjectKernel): WasmKernel {
  const { set, count, size, inputs, outputs } = kernel;
  const code = new FunctionBuilder();
  code.for(code.begin, code.end, (line) => {
    const lineOf = (view: number, stride = size): Code => code.local('i32', itemAt(code.address(view), line, stride));
    if (set === 'simplex') simplex(code, kernel, lineOf(0), lineOf(1));
    else unimodal(code, kernel, lineOf(0), lineOf(1), lineOf(2, ROOM * size));
  });
  return { code, views: [...inputs, ...outputs], tasks: count, scratchBytes: 0 };
}
