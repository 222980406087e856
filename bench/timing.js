import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { inFolder } from './files.js';
import { settings } from './settings.js';
import { libraryOf } from './targets.js';

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

export async function milliseconds(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** In bytes. The peak that getrusage gives can be inherited from the parent process. */
export const peakMemory = () => 1024 * Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]);

/** Each work's results. The works take turns, so that a change in the machine's speed falls on all alike. */
export async function inTurns(works, rounds = settings.repeats) {
  const results = works.map(() => []);
  for (let round = 0; round < rounds; round++) for (const [n, work] of works.entries()) results[n].push(await work());
  return results;
}

export const medianOf = (runs, key) => median(runs.map((run) => run[key]));

/** The same arrays as a tensor that no fit has seen, so that each fit checks and sorts it. */
export const unseen = (X) => ({ ...X, ...(X.coords && { coords: [...X.coords] }) });

/**
 * One fit of `checks` × `every` sweeps. A sweep is timed from the first of those losses to the last, so it has its share of
 * a loss in it. Preparation is the rest of the fit.
 */
export async function timeFit(target, { model, method, data, sizes, every = 10, checks = 3 }) {
  const { fit } = await libraryOf(target);
  const [X, iterations, marks] = [unseen(data()), every * checks, []];
  const onProgress = ({ warmUp }) => warmUp || marks.push(performance.now());
  const schedule = { iterations, checkEvery: every, tolerance: 0, burnIn: 0, onProgress };
  const whole = await milliseconds(() => fit(model, { data: { X }, sizes, method, ...schedule, ...target.options }));
  if (marks.length !== checks) throw new Error(`${model} took ${marks.length} losses, not ${checks}`);
  const sweep = (marks.at(-1) - marks[0]) / (iterations - every);
  return { whole, sweep, preparation: whole - iterations * sweep };
}

/** For each pair of a target and a job, the medians of `timeFit`. */
export async function timeSweeps(...pairs) {
  const results = await inTurns(pairs.map((pair) => () => timeFit(...pair)));
  return results.map((runs) => ({ sweep: medianOf(runs, 'sweep'), preparation: medianOf(runs, 'preparation') }));
}

/** Runs a script of this folder in a fresh process, with a task as JSON, and gives the JSON that it prints. */
export function inFreshProcess(script, task = {}, env = process.env) {
  const args = ['--expose-gc', fileURLToPath(new URL(script, import.meta.url)), JSON.stringify(task)];
  return JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8', env }));
}

/** Gives `work` the environment of a process whose cache of compiled kernels starts empty. */
export const withEmptyCache = (work) => inFolder((folder) => work({ ...process.env, XDG_CACHE_HOME: folder }));
