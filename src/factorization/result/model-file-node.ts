/** Model files and exported factors, by path. */
import { mkdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileError, writeFileAtomic } from '../../io/atomic.js';
import { pathText, type FilePath } from '../../io/files.js';
import { inFile, reworded } from '../../io/messages.js';
import { writeTensor } from '../../io/node.js';
import { dense } from '../../tensor/dense.js';
import type { DenseTensor } from '../../tensor/types.js';
import { arrange } from './components.js';
import type { Fitted } from './fitted.js';
import { decodeModel, encodeModel, type FittedInput } from './model-file.js';
import type { FitRecord } from './record.js';

/** Writes a model file. An old file is replaced whole or not at all. The arguments may come in either order. */
export function saveModel(path: FilePath, model: FittedInput): Promise<void>;
export function saveModel(model: FittedInput, path: FilePath): Promise<void>;
export async function saveModel(first: FilePath | FittedInput, second: FilePath | FittedInput): Promise<void> {
  const [path, model] = typeof first === 'string' || first instanceof URL ? [first, second] : [second, first];
  await writeFileAtomic(pathText(path as FilePath), await encodeModel(model as FittedInput));
}

/** The fitted model in a model file, of this or any earlier version. */
export async function loadModel(path: FilePath): Promise<Fitted> {
  const file = pathText(path);
  try {
    return await decodeModel(await readFile(file));
  } catch (error) {
    const named = reworded(error, (message) => inFile(file, message));
    throw fileError(named, (cause) => `cannot read ${file}: ${cause}`);
  }
}

async function writeTables(directory: string, tensors: [name: string, DenseTensor][]): Promise<string[]> {
  await mkdir(directory, { recursive: true }).catch((error) => {
    throw fileError(error, (cause) => `cannot make the folder ${directory}: ${cause}`);
  });
  const taken = new Set<string>();
  const paths: string[] = [];
  for (const [name, factor] of tensors) {
    // Factors `b` and `B` would be one file where letter case does not count.
    let stem = name;
    while (taken.has(stem.toLowerCase())) stem += '_';
    taken.add(stem.toLowerCase());
    paths.push(join(directory, `${stem}.csv`));
    await writeTensor(paths.at(-1)!, factor.shape.length ? factor : dense([factor.data[0]]));
  }
  return paths;
}

/** The arranged factors with their components numbered from 1, and for each hidden index a table of its weights. */
function componentTables(record: FitRecord): [string, DenseTensor][] {
  const { factors, sorted } = arrange(record);
  const numbers = (length: number): string[] => Array.from({ length }, (_, k) => `${k + 1}`);
  const isHidden = (index?: string): boolean => sorted.some(({ family }) => family.names.includes(index!));
  const weights = sorted.flatMap(({ family: { names, size }, positions, terms }, _, all): [string, DenseTensor][] => {
    const header = [
      ...terms.map(({ factors: own }, n) => (n ? `weight ${n + 1} (${own.join(' ')})` : 'weight')),
      'position',
    ];
    const rows = positions.map((position, k) => [...terms.map((term) => term.weights[k]), position]);
    const name = all.filter((each) => each.terms.length).length > 1 ? `weights-${names[0]}` : 'weights';
    return terms.length ? [[name, dense(rows, undefined, { labels: [numbers(size), header] })]] : [];
  });
  const numbered = Object.entries(factors).map(([name, tensor]): [string, DenseTensor] => {
    const labels = tensor.shape.map(
      (size, axis) => tensor.labels?.[axis] ?? (isHidden(tensor.axes?.[axis]) ? numbers(size) : null),
    );
    return [name, { ...tensor, labels }];
  });
  return weights.length ? [...weights, ...numbered] : [];
}

/**
 * Writes each factor as it was fitted to `NAME.csv` in a folder, and gives those paths. The folder `components` within it
 * gets them as `components` and a report have them.
 */
export async function exportFactors(folder: FilePath, fitted: Fitted): Promise<string[]> {
  const paths = await writeTables(pathText(folder), Object.entries(fitted.factors));
  const tables = fitted.record ? componentTables(fitted.record) : [];
  if (tables.length) await writeTables(join(pathText(folder), 'components'), tables);
  return paths;
}
