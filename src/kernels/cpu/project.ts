/** Projections. A task is one line. */
import { ERROR, LENGTH, MEAN, RECORD, ROOM, type ProjectKernel } from '../project.js';
import { at, choose, FunctionBuilder, int, real, ZERO, type Code } from './code.js';
import type { Generated } from './generated.js';
import type { Target } from './target.js';

const [NOUGHT, UNIT, NEXT] = [real.const(0), real.const(1), int.const(1)];

function simplex(code: FunctionBuilder, { size }: ProjectKernel, from: Code, to: Code): void {
  const each = (visit: (value: Code, j: Code) => void): void =>
    code.for(ZERO, int.const(size), (j) => visit(real.load(at(from, j)), j));
  // Counted from the largest, the numbers that matter lie within 1 of zero and keep their digits.
  const top = code.local(real.load(from));
  each((value) => code.set(top, real.max(top, value)));
  const [shift, before] = [code.local(real.const(-1)), code.local(NOUGHT)];
  code.doWhile(
    () => {
      const [total, count] = [code.local(real.const(-1)), code.local(NOUGHT)];
      each((value) =>
        code.if(real.gt(real.sub(value, top), shift), () => {
          code.set(total, real.add(total, real.sub(value, top)));
          code.set(count, real.add(count, UNIT));
        }),
      );
      code.set(before, shift);
      code.set(shift, real.max(shift, real.div(total, count)));
    },
    real.gt(shift, before),
  );
  each((value, j) => code.emit(real.store(at(to, j), real.max(real.sub(real.sub(value, top), shift), NOUGHT))));
}

function unimodal(code: FunctionBuilder, { size, least }: ProjectKernel, from: Code, to: Code, room: Code): void {
  const all = int.const(size);
  const place = (end: number, j: Code): Code => (end ? int.sub(int.const(size - 1), j) : j);
  /** The record of the prefix of this length, which is above 0. */
  const recordOf = (end: number, length: Code): Code => at(room, int.add(length, int.const(end * size - 1)), RECORD);
  const get = (end: number, length: Code, field: number): Code => real.load(recordOf(end, length), field);
  const clipped = (mean: Code, length: Code): Code => {
    const under = code.local(real.max(real.sub(real.const(least), mean), NOUGHT));
    return real.mul(length, real.mul(under, under));
  };

  for (const end of [0, 1]) {
    const error = code.local(NOUGHT);
    code.for(ZERO, all, (j) => {
      const [mean, length] = [code.local(real.load(at(from, place(end, j)))), code.local(UNIT)];
      const rest = code.local(j);
      code.while(int.and(int.ne(rest, ZERO), real.gt(get(end, choose(rest, rest, NEXT), MEAN), mean)), () => {
        const [before, count] = [MEAN, LENGTH].map((field) => code.local(get(end, rest, field)));
        const gap = code.local(real.sub(before, mean));
        const step = code.local(real.mul(gap, real.div(count, real.add(count, length))));
        code.set(error, real.add(error, real.sub(real.mul(length, real.mul(step, gap)), clipped(before, count))));
        code.set(mean, real.add(mean, step));
        code.set(length, real.add(length, count));
        code.set(rest, int.sub(rest, int.fromReal(count)));
      });
      code.set(error, real.add(error, clipped(mean, length)));
      const record = code.local(recordOf(end, int.add(j, NEXT)));
      for (const [field, value] of [
        [MEAN, mean],
        [LENGTH, length],
        [ERROR, error],
      ] as const)
        code.emit(real.store(record, value, field));
    });
  }

  const [split, best] = [code.local(ZERO), code.local(get(1, all, ERROR))];
  code.for(NEXT, all, (j) => {
    const error = code.local(real.add(get(0, j, ERROR), get(1, int.sub(all, j), ERROR)));
    code.if(real.lt(error, best), () => {
      code.set(best, error);
      code.set(split, j);
    });
  });
  for (const end of [0, 1]) {
    const rest = code.local(end ? int.sub(all, split) : split);
    code.while(rest, () => {
      const mean = code.local(real.max(get(end, rest, MEAN), real.const(least)));
      const first = code.local(int.sub(rest, int.fromReal(get(end, rest, LENGTH))));
      code.for(first, rest, (j) => code.emit(real.store(at(to, place(end, j)), mean)));
      code.set(rest, first);
    });
  }
}

export function emitProject(kernel: ProjectKernel, target: Target): Generated {
  const { set, count, size, inputs, outputs } = kernel;
  const code = new FunctionBuilder(target);
  code.for(code.begin, code.end, (line) => {
    const lineOf = (view: number, stride = size): Code => code.local(at(code.address(view), line, stride));
    if (set === 'simplex') simplex(code, kernel, lineOf(0), lineOf(1));
    else unimodal(code, kernel, lineOf(0), lineOf(1), lineOf(2, ROOM * size));
  });
  return { code, views: [...inputs, ...outputs], tasks: count, scratchItems: 0 };
}
