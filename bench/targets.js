// What is timed: a back end of this checkout, or the released commit.
import { resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { cpOf } from './cases.js';
import { syntheticDense } from './data.js';
import { settings } from './settings.js';
import { ABSENT } from './table.js';

export const TARGET_NAMES = ['cpu', 'native', 'auto', 'released'];
/** The targets of whole fits, in which each side has its defaults. */
export const WHOLE = ['auto', 'cpu'];

const HERE = fileURLToPath(new URL('..', import.meta.url));
const warned = new Set();

export const libraryOf = ({ root }) => import(pathToFileURL(resolve(root, 'dist/index.js')));

/** `{ root, options }`, or undefined if a tiny fit with those options fails or lacks one. Standard error is told why. */
export async function openTarget(name, more = {}) {
  const [root, backend] = name === 'released' ? [process.env.POLYAD_RELEASED, 'cpu'] : [HERE, name];
  const target = { root, options: { backend, threads: 2, ...more } };
  try {
    if (!root) throw new Error('POLYAD_RELEASED does not name a built checkout');
    const tiny = { data: { X: syntheticDense([4, 4, 4]) }, sizes: { r: 2 }, method: 'mu', iterations: 1 };
    const { warnings } = await (await libraryOf(target)).fit(cpOf('gaussian'), { ...tiny, ...target.options });
    const unknown = warnings.find((warning) => warning.includes('no such option'));
    if (unknown) throw new Error(unknown);
    return target;
  } catch (error) {
    const warning = `${name} is absent: ${error.message}`;
    if (!warned.has(warning)) console.error(warning);
    warned.add(warning);
    return undefined;
  }
}

/** By name, what `measure` gives on each target that was asked for; undefined for one that is absent or fails. */
export async function onTargets(measure, usual = ['cpu', 'native'], more = {}) {
  const results = [];
  for (const name of settings.targets ?? usual) {
    const target = await openTarget(name, more);
    try {
      results.push([name, target && (await measure(target))]);
    } catch (error) {
      console.error(`${name} failed, and is shown as absent:`, error);
      process.exitCode = 1;
      results.push([name, undefined]);
    }
  }
  return results;
}

/** A row for each measure, and a column for each target. `measures` has functions of a target's result, by title. */
export const rowsOf = (results, measures) =>
  Object.entries(measures).map(([title, cell]) => ({
    Measure: title,
    ...Object.fromEntries(results.map(([name, result]) => [name, result ? cell(result) : ABSENT])),
  }));

/** Cells of one row: for each target, a column for each of the `measures`. */
export const columnsOf = (results, measures) =>
  Object.fromEntries(
    results.flatMap(([name, result]) =>
      Object.entries(measures).map(([title, cell]) => [`${name}, ${title}`, result ? cell(result) : ABSENT]),
    ),
  );
