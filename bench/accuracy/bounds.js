/** What the scripts that hold figures to bounds share. A figure that misses its bound makes the exit status 1. */
import { existsSync } from 'node:fs';
import { outputOf, repoPath } from '../../test/support/start.js';
import { realData } from '../real-data.js';

/** A path in the real data, perhaps with `:ARRAY` after it. The script ends if the file is not there. */
export function dataPath(path) {
  const [file] = path.split(':');
  if (existsSync(realData(file))) return realData(path);
  console.error(`${file} is missing: set POLYAD_DATA to a folder that holds it, as docs/accuracy.md says`);
  process.exit(1);
}

const RELATIONS = { '<': (a, b) => a < b, '<=': (a, b) => a <= b, '>': (a, b) => a > b, '>=': (a, b) => a >= b };
const rounded = (value) => Number(value.toPrecision(5));

/** Prints a figure beside its bound. NaN misses every bound. */
export function hold(title, value, relation, bound) {
  const holds = RELATIONS[relation](value, bound);
  console.log(`${title}: ${rounded(value)} (${holds ? '' : 'MISSED: '}must be ${relation} ${rounded(bound)})`);
  if (!holds) process.exitCode = 1;
}

/** Runs an example and prints its output. Gives a function that reads the number after some words of it. */
export async function runExample(name, ...args) {
  const text = await outputOf(process.execPath, [repoPath(`examples/${name}`), ...args]);
  console.log(text);
  return (words) => parseFloat(text.split(words)[1]);
}
