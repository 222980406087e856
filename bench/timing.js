import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { fit } from '../dist/index.js';

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

export async function milliseconds(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/**
 * The time of a sweep, as (time of many − time of few) / the difference, with the default loss checks included; and the
 * rest of the shorter fit, which is preparation and compilation. Each is the median of three.
 */
export async function timeSweeps(model, options, [few, many] = [10, 60]) {
  const time = (iterations) =>
    milliseconds(() => fit(model, { backend: 'cpu', threads: 2, tolerance: 0, burnIn: 0, ...options, iterations }));
  await time(few);
  const pairs = [];
  for (let repeat = 0; repeat < 3; repeat++) pairs.push([await time(few), await time(many)]);
  const sweep = median(pairs.map(([short, long]) => (long - short) / (many - few)));
  return { sweep, preparation: median(pairs.map(([short]) => short)) - few * sweep };
}

/** Runs a script of this folder in a fresh process, and gives the JSON that it prints. */
export function inFreshProcess(script, ...args) {
  const path = fileURLToPath(new URL(script, import.meta.url));
  return JSON.parse(execFileSync(process.execPath, ['--expose-gc', path, ...args.map(String)], { encoding: 'utf8' }));
}
