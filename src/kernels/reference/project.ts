import type { ProjectKernel } from '../project.js';
import type { Memory } from './loops.js';

function ontoSimplex(line: number[]): number[] {
  const sorted = line.toSorted((a, b) => b - a);
  let [total, shift] = [0, -Infinity];
  sorted.forEach((value, n) => (shift = Math.max(shift, ((total += value) - 1) / (n + 1))));
  return line.map((value) => Math.max(value - shift, 0));
}

/** The nearest rising line to the first `length` numbers, and for each shorter prefix the squared error of its own. */
function rising(line: number[], length: number, least: number): { fitted: number[]; errors: number[] } {
  const pools: { mean: number; length: number }[] = [];
  const clipped = ({ mean, length: n }: (typeof pools)[number]): number => n * Math.max(least - mean, 0) ** 2;
  const errors = [0];
  for (const value of line.slice(0, length)) {
    let [pool, error] = [{ mean: value, length: 1 }, errors.at(-1)!];
    while (pools.length && pools.at(-1)!.mean > pool.mean) {
      const before = pools.pop()!;
      const [gap, share] = [before.mean - pool.mean, before.length / (before.length + pool.length)];
      error += share * pool.length * gap ** 2 - clipped(before);
      pool = { mean: pool.mean + share * gap, length: before.length + pool.length };
    }
    pools.push(pool);
    errors.push(error + clipped(pool));
  }
  return { fitted: pools.flatMap((pool) => Array<number>(pool.length).fill(Math.max(pool.mean, least))), errors };
}

function ontoUnimodal(line: number[], least: number): number[] {
  const [size, reversed] = [line.length, line.toReversed()];
  const [up, down] = [line, reversed].map((each) => rising(each, size, least).errors);
  const errorAt = (split: number): number => up[split] + down[size - split];
  const split = [...up.keys()].reduce((best, each) => (errorAt(each) < errorAt(best) ? each : best));
  return [...rising(line, split, least).fitted, ...rising(reversed, size - split, least).fitted.reverse()];
}

export function runProject({ set, count, size, least, inputs, outputs }: ProjectKernel, memory: Memory): void {
  const [[from], [to]] = [inputs, outputs];
  for (let first = 0; first < count * size; first += size) {
    const line = Array.from(memory(from.storage).subarray(from.offset + first, from.offset + first + size));
    memory(to.storage).set(set === 'simplex' ? ontoSimplex(line) : ontoUnimodal(line, least), to.offset + first);
  }
}
