/** Model files and exported factors, by path. */
import { mkdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileError, writeFileAtomic } from '../../io/atomic.js';
import { pathText, type Path } from '../../io/files.js';
import { inFile, reworded } from '../../io/messages.js';
import { writeTensor } from '../../io/node.js';
import { dense } from '../../tensor/dense.js';
import type { Fitted } from './fitted.js';
import { decodeModel, encodeModel, type Saveable } from './model-file.js';

/** Writes a model file. An old file is replaced whole or not at all. The arguments may come in either order. */
export function saveModel(path: Path, model: Saveable): Promise<void>;
export function saveModel(model: Saveable, path: Path): Promise<void>;
export async function saveModel(first: Path | Saveable, second: Path | Saveable): Promise<void> {
  const [path, model] = typeof first === 'string' || first instanceof URL ? [first, second] : [second, first];
  await writeFileAtomic(pathText(path as Path), await encodeModel(model as Saveable));
}

export async function loadModel(path: Path): Promise<Fitted> {
  const file = pathText(path);
  try {
    return await decodeModel(await readFile(file));
  } catch (error) {
    const named = reworded(error, (message) => inFile(file, message));
    throw fileError(named, (cause) => `cannot read ${file}: ${cause}`);
  }
}

/** Writes each factor as labelled CSV, `NAME.csv`, in a folder. Gives the paths. */
export async function exportFactors(folder: Path, fitted: Fitted): Promise<string[]> {
  const directory = pathText(folder);
  await mkdir(directory, { recursive: true }).catch((error) => {
    throw fileError(error, (cause) => `cannot make the folder ${directory}: ${cause}`);
  });
  const taken = new Set<string>();
  const paths: string[] = [];
  for (const [name, factor] of Object.entries(fitted.factors)) {
    // Factors `b` and `B` would be one file where letter case does not count.
    let stem = name;
    while (taken.has(stem.toLowerCase())) stem += '_';
    taken.add(stem.toLowerCase());
    paths.push(join(directory, `${stem}.csv`));
    await writeTensor(paths.at(-1)!, factor.shape.length ? factor : dense([factor.data[0]]));
  }
  return paths;
}
