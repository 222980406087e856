/** Names, and a first model, for the files that a visitor drops. */
import type { Reference } from '../../factorization/language/model.js';
import type { Absent } from '../../tensor/types.js';
import type { TensorFacts } from './worker/inputs.js';

/** Readers number the axes that a file does not name. Such a name tells nothing, and must couple nothing. */
export const isNumbered = (axis: string): boolean => /^(column |axis)\d+$/.test(axis);

/** The nearest name that the model language takes and that is not `taken`. */
export function identifier(text: string, taken: readonly string[] = []): string {
  const words =
    text
      .match(/\p{ID_Continue}+/gu)
      ?.join('_')
      .slice(0, 24) ?? 'X';
  const stem = /^[\p{ID_Start}_]/u.test(words) ? words : `X${words}`;
  let name = stem;
  for (let n = 2; taken.includes(name); n++) name = `${stem}${n}`;
  return name;
}

export const stemOf = ({ name }: File): string => identifier(name.split('.')[0]);

/** A tensor is not named after its file, since a shared link holds the model's text. */
export const freeName = (taken: readonly string[]): string =>
  ['X', 'Y', 'Z'].find((name) => !taken.includes(name)) ?? identifier('X', taken);

/** Of the tensors that a model lacks, the one with the same axes, or else as many, or else the first. */
export function likeliestOf(wanted: readonly Reference[], tensor: TensorFacts | undefined): Reference | undefined {
  const axes = tensor?.axes?.map((axis) => identifier(axis.toLowerCase()));
  const alike = wanted.filter(({ indices }) => indices.length === tensor?.shape.length);
  return alike.find(({ indices }) => indices.join() === axes?.join()) ?? alike[0] ?? wanted[0];
}

/** A rank near a matrix's shorter side only copies it. */
export function suggestSize(tensors: readonly TensorFacts[], usual: number): number {
  const sides = tensors.flatMap(({ shape }) => shape.toSorted((a, b) => b - a)[1] ?? []);
  return Math.max(1, Math.min(usual, ...sides.map((side) => Math.floor(Math.sqrt(side)))));
}

/** CP for each tensor. Columns of one name are one index, and share a factor, which couples their tensors. */
export function suggestModel(tensors: readonly (TensorFacts & { name: string; absent?: Absent })[]): string {
  const taken = ['r', ...tensors.map(({ name }) => name)];
  const fresh = (text: string): string => taken[taken.push(identifier(text, taken)) - 1];
  const modes = new Map<string, { index: string; factor: string }>();
  const modeOf = (key: string, title: string, factor?: string): { index: string; factor: string } => {
    if (!modes.has(key)) {
      const index = fresh(title.toLowerCase());
      modes.set(key, { index, factor: fresh(factor ?? index[0].toUpperCase() + index.slice(1)) });
    }
    return modes.get(key)!;
  };
  const [gappy, counted, signed] = [new Set<string>(), new Set<string>(), new Set<string>()];
  const lines = tensors.map(({ name, shape, axes = [], isCounts, isNonnegative, absent, entries }) => {
    const [indices, factors] = shape.length === 2 ? [['row', 'column'], 'WH'] : ['ijklmn', 'ABCDEF'];
    const own = shape.map((_, axis) => {
      const isNamed = axes[axis] && !isNumbered(axes[axis]) && axes.indexOf(axes[axis]) === axis;
      return isNamed
        ? modeOf(axes[axis].toLowerCase(), axes[axis])
        : modeOf(`${name}\n${axis}`, indices[axis] ?? 'i', factors[axis]);
    });
    const isGappy = entries !== undefined && absent === 'missing';
    const likelihood = isCounts && !isGappy ? 'poisson' : 'gaussian';
    for (const { factor } of own) {
      if (isGappy) gappy.add(factor);
      if (likelihood === 'poisson') counted.add(factor);
      if (!isNonnegative) signed.add(factor);
    }
    const product = own.map(({ index, factor }) => `${factor}[${index},r]`).join(' ');
    return `${name}[${own.map(({ index }) => index)}] ~ ${likelihood}(${product})`;
  });
  // A factor of counts is nonnegative already. Least squares on a few cells a row overfits without a prior. Parts of
  // data that is never negative are easiest to read if they only add up.
  const priors = [...modes.values()].flatMap(({ factor }) => {
    if (counted.has(factor)) return [];
    return gappy.has(factor) ? `${factor} ~ normal(sd=1)` : signed.has(factor) ? [] : `${factor} ~ nonnegative()`;
  });
  return [...lines, ...priors].join('\n');
}
