/** The models and sizes that `select` compares. */
import { checkInteger, listOf, PolyadError, show } from '../../../base/errors.js';
import { operandsOf, type Model } from '../../language/model.js';
import { parseModel } from '../../solvers/vocabulary.js';

/** One model's text, several, or several by name. */
export type ModelChoices = string | readonly string[] | Readonly<Record<string, string>>;
export type SizeChoices = Readonly<Record<string, number | readonly number[]>>;

export interface Structure {
  readonly name: string;
  readonly model: Model;
  /** Every combination of the sizes of this model's indices. */
  readonly grid: readonly Record<string, number>[];
}

export const MOST_CANDIDATES = 10_000;

function textsOf(models: ModelChoices): [name: string, text: string][] {
  if (typeof models === 'string') return [['model', models]];
  const texts = Array.isArray(models)
    ? models.map((text, n): [string, string] => [`model ${n + 1}`, text])
    : Object.entries(models ?? {});
  if (texts.length && texts.every(([, text]) => typeof text === 'string')) return texts;
  throw new PolyadError("select takes a model's text, a list of texts, or an object of texts by name");
}

export function gridOf<T>(choices: readonly (readonly [string, readonly T[]])[]): Record<string, T>[] {
  const count = choices.reduce((total, [, list]) => total * list.length, 1);
  if (count > MOST_CANDIDATES) {
    throw new PolyadError(
      `the sizes make ${count} combinations, and at most ${MOST_CANDIDATES} are compared; list fewer`,
    );
  }
  return choices.reduce<Record<string, T>[]>(
    (grid, [index, list]) => grid.flatMap((sizes) => list.map((size) => ({ ...sizes, [index]: size }))),
    [{}],
  );
}

export function structuresOf(models: ModelChoices, sizes: SizeChoices = {}): Structure[] {
  const choices = Object.entries(sizes).map(([index, given]) => {
    const list = [...new Set([given].flat())].map((size) => checkInteger(`each size of ${index}`, size, 1));
    if (!list.length) throw new PolyadError(`sizes.${index} is an empty list; give at least one size`);
    return [index, list] as const;
  });
  const unused = new Set(Object.keys(sizes));
  const structures = textsOf(models).map(([name, text]) => {
    const model = parseModel(text);
    const indices = new Set([...model.observations, ...operandsOf(model)].flatMap((reference) => reference.indices));
    for (const index of indices) unused.delete(index);
    return { name, model, grid: gridOf(choices.filter(([index]) => indices.has(index))) };
  });
  if (unused.size) throw new PolyadError(`sizes names ${listOf([...unused].map(show), 'and')}, which no model has`);
  return structures;
}

/** Scores compare only on the same cells, at the same weights. Only the bound is a probability of the data. */
export function requireComparable([first, ...others]: readonly Omit<Structure, 'grid'>[], isBound: boolean): void {
  const describe = ({ model }: Omit<Structure, 'grid'>): string => {
    const parts = model.observations.map(({ name, likelihood: { name: family, power, weight } }) => {
      const likelihood = family === 'tweedie' ? `tweedie of power ${power}` : family;
      return `${name}${isBound ? '' : ` as ${likelihood}`}${weight === 1 ? '' : ` at weight ${weight}`}`;
    });
    return listOf(parts.sort(), 'and');
  };
  const odd = others.find((other) => describe(other) !== describe(first));
  if (!odd) return;
  throw new PolyadError(
    `${first.name} observes ${describe(first)}, and ${odd.name} observes ${describe(odd)}, so their scores do not compare`,
  );
}
