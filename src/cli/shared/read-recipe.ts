/** Turns the arguments of `addFitFlags` into a model text and the options of `fit`, reading the files that they name. */
import { readFile } from 'node:fs/promises';
import { listOf, PolyadError, show } from '../../base/errors.js';
import { within } from '../../base/options.js';
import { ModelError, type Model } from '../../factorization/language/model.js';
import type { SolverOptions } from '../../factorization/problem/settings.js';
import { SETTINGS, type FitOptions, type Recipe } from '../../factorization/run/options.js';
import { parseModel } from '../../factorization/solvers/vocabulary.js';
import { fileError } from '../../io/atomic.js';
import { at, inFile, reworded } from '../../io/messages.js';
import { readTensor } from '../../io/node.js';
import type { ReadOptions } from '../../io/options.js';
import { BACKEND_OPTIONS } from '../../kernels/open.js';
import type { NamedModelOptions } from '../../models/named.js';
import { parafac2 } from '../../models/parafac2.js';
import type { Tensor } from '../../tensor/types.js';
import { NAMED_MODELS, namedValues, type FitFlags } from './fit-flags.js';
import { checkReadFlags, readOptions } from './read-flags.js';
import * as decompositions from '../../models/decompositions.js';

/** Reads the file of the tensor called `name`. */
export type TensorReader = (path: string, options: ReadOptions, name: string) => Promise<Tensor>;

export interface ReadRecipe extends Recipe {
  /** The file of each tensor. */
  paths: ReadonlyMap<string, string>;
}

/** Methods under which no data may be negative. */
const NONNEGATIVE_METHODS = ['mu', 'em'];

function numberIn(flag: string, text: string): number {
  if (!text.trim() || Number.isNaN(Number(text))) throw new PolyadError(`${flag} takes a number, not ${show(text)}`);
  return Number(text);
}

async function readModel(argument: string): Promise<Model> {
  if (/[~[]/.test(argument) && !/^[^\s[]*$/.test(argument)) return parseModel(argument);
  try {
    const bytes = await readFile(argument);
    const encoding = bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8';
    return parseModel(new TextDecoder(encoding).decode(bytes));
  } catch (error) {
    const named = reworded(error, (message) => inFile(argument, message.replace(/^model /, '')));
    throw fileError(
      named,
      (cause) => `cannot read the model ${argument}: ${cause}; give a file, a text or ${listOf(NAMED_MODELS)}`,
    );
  }
}

async function readAll(
  paths: Map<string, string>,
  optionsFor: (name: string) => ReadOptions,
  read: TensorReader,
): Promise<Record<string, Tensor>> {
  const tensors: [string, Tensor][] = [];
  for (const [name, path] of paths) tensors.push([name, await read(path, optionsFor(name), name)]);
  return Object.fromEntries(tensors);
}

/** Lists such as `0,day`, all with the name of an observation before them or all without. */
function modesIn(flag: string, values: readonly string[]): FitOptions['center'] {
  const listed = (text: string): (number | string)[] =>
    text.split(',').map((mode) => (/^\s*\d+\s*$/.test(mode) ? Number(mode) : mode.trim()));
  if (!values.some((value) => value.includes('='))) return values.length ? values.flatMap(listed) : undefined;
  return Object.fromEntries([...namedValues(flag, values, 'NAME=modes')].map(([name, text]) => [name, listed(text)]));
}

/** Lists such as `1:unimodal,smooth=10`. One with no axis is for all. */
function constraintsIn(values: readonly string[] | undefined): NamedModelOptions['constraints'] {
  const byAxis = new Map<string, [string, unknown][]>();
  for (const value of values ?? []) {
    const [, axis = '', list] = /^(?:\s*(\d+)\s*:)?(.*)$/s.exec(value)!;
    const entries = list.split(',').map((item): [string, unknown] => {
      const [, name, text] = /^\s*(.*?)\s*(?:=\s*(.*?)\s*)?$/s.exec(item)!;
      return [name, text === undefined || (text && Number.isFinite(Number(text)) ? Number(text) : text)];
    });
    byAxis.set(axis, [...(byAxis.get(axis) ?? []), ...entries]);
  }
  const entries = [...byAxis].flatMap(([axis, own]): typeof own => (axis ? [[axis, Object.fromEntries(own)]] : own));
  return values && (Object.fromEntries(entries) as NamedModelOptions['constraints']);
}

async function commonOptions(flags: FitFlags): Promise<Omit<FitOptions, 'data'>> {
  const { size, init, validation, fixed, weights } = flags;
  const sizes = [...namedValues('--size', size, 'INDEX=N')].map(([index, text]) => [index, numberIn('--size', text)]);
  const isShare = validation?.length === 1 && !validation[0].includes('=');
  const heldOut = (name: string): ReadOptions => ({ ...readOptions(flags, name), absent: 'missing' });
  const ofWeights = (): ReadOptions => ({ absent: 'missing', ...readOptions(flags, 'weights'), nonnegative: true });
  const isBare = weights?.length === 1 && !weights[0].includes('=');
  return {
    ...(within({ ...SETTINGS, ...BACKEND_OPTIONS }, flags) as SolverOptions),
    fixed,
    center: modesIn('--center', [...(flags.center ?? []), ...(flags.centre ?? [])]),
    scale: modesIn('--scale', flags.scale ?? []),
    weights: isBare
      ? await readTensor(weights[0], ofWeights())
      : weights && (await readAll(namedValues('--weights', weights), ofWeights, readTensor)),
    sizes: Object.fromEntries(sizes),
    init: await readAll(namedValues('--init', init), () => ({ ...readOptions({}), absent: 'zero' }), readTensor),
    validation: isShare
      ? numberIn('--validation', validation[0])
      : await readAll(namedValues('--validation', validation), heldOut, readTensor),
  };
}

function dataPaths(file: string | undefined, flags: FitFlags, observed: readonly string[]): Map<string, string> {
  const paths = namedValues('--data', flags.data);
  const lacking = observed.filter((name) => !paths.has(name));
  if (file !== undefined && !lacking.length)
    throw new PolyadError(`${show(file)} is one file too many; --data gives every observation`);
  if (file !== undefined) paths.set(lacking.shift()!, file);
  if (lacking.length) throw new PolyadError(`there is no data for ${lacking[0]}; give it as --data ${lacking[0]}=FILE`);
  checkReadFlags(flags, [...paths.keys(), ...(flags.weights ? ['weights'] : [])]);
  return paths;
}

export async function readRecipe(
  argument: string,
  file: string | undefined,
  flags: FitFlags,
  read: TensorReader = readTensor,
): Promise<ReadRecipe> {
  const isNonnegativeMethod = NONNEGATIVE_METHODS.includes(flags.method!);
  const named = NAMED_MODELS.find((name) => name === argument);
  if (named) {
    const { sizes, ...options } = await commonOptions(flags);
    const ranks = flags.rank?.split(/[,x×]/).map((text) => numberIn('--rank', text)) ?? Object.values(sizes!);
    if (!ranks.length) throw new PolyadError(`${named} needs a rank, such as --rank 8`);
    const nonnegative = isNonnegativeMethod || !['gaussian', 'huber'].includes(flags.loss ?? 'gaussian');
    const paths = dataPaths(file, flags, ['X']);
    const { X, ...others } = await readAll(paths, (name) => ({ ...readOptions(flags, name), nonnegative }), read);
    if (Object.keys(others).length)
      throw new PolyadError(`${named} fits one tensor, X; write out a model to couple several`);
    const rank = (ranks.length === 1 ? ranks[0] : ranks) as number;
    return {
      ...at(paths.get('X')!, () =>
        (named === 'parafac2' ? parafac2 : decompositions[named]).recipe(X, {
          constraints: constraintsIn(flags.constraint),
          ...(flags.orthogonal && { orthogonal: true }),
          ...options,
          loss: flags.loss,
          power: flags.power,
          delta: flags.delta,
          nonnegative: flags.nonnegative,
          rank,
        }),
      ),
      paths,
    };
  }

  const model = await readModel(argument);
  const stray = (['rank', 'loss', 'power', 'delta', 'nonnegative', 'constraint', 'orthogonal'] as const).find(
    (flag) => flags[flag] !== undefined,
  );
  if (stray)
    throw new PolyadError(
      `--${stray} is for named models; a model text has its own likelihood and priors, and takes --size`,
    );
  const optionsFor = (name: string): ReadOptions => {
    const observation = model.observations.find((each) => each.name === name);
    const options = readOptions(flags, name);
    // A known operand has no missing cells, so its absent ones can only be zero.
    if (!observation) return { ...options, absent: 'zero', nonnegative: isNonnegativeMethod };
    const { power, isRobust } = observation.likelihood;
    return { ...options, nonnegative: isNonnegativeMethod || (power !== 0 && !isRobust) };
  };
  const options = await commonOptions(flags);
  const paths = dataPaths(
    file,
    flags,
    model.observations.map(({ name }) => name),
  );
  return { text: model.text, options: { ...options, data: await readAll(paths, optionsFor, read) }, paths };
}

/** A failure that speaks of tensors, as one line that starts with the files that they came from. */
export function namingFiles({ paths }: ReadRecipe, error: unknown): unknown {
  if (!(error instanceof PolyadError)) return error;
  const reason = error instanceof ModelError ? error.reason : error.message;
  const words = new Set(reason.split(/[^\p{ID_Continue}]+/u));
  const files = [...paths].flatMap(([name, path]) => (words.has(name) ? [path] : []));
  return files.length ? new PolyadError(`${listOf(files, 'and')}: ${reason}`) : error;
}
