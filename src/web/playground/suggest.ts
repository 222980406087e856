/** Names, and a first model, for the files that a visitor drops. */
import type { Absent } from '../../tensor/types.js';
import type { Loaded } from './worker/tensors.js';

/** Readers number the columns of a file with no header. Such a name tells nothing, and must couple nothing. */
export const isNumbered = (axis: string): boolean => /^column \d+$/.test(axis);

/** The nearest name that the model language takes and that is not `taken`. */
export function identifier(text: string, taken: readonly string[]): string {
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

/** CP for each tensor. Columns of one name are one index, and share a factor, which couples their tensors. */
export function suggestModel(tensors: readonly { name: string; loaded: Loaded; absent?: Absent }[]): string {
  const taken = ['r', ...tensors.map(({ name }) => name)];
  const fresh = (text: string): string => taken[taken.push(identifier(text, taken)) - 1];
  const modes = new Map<string, { index: string; factor: string }>();
  const modeOf = (key: string, title: string): { index: string; factor: string } => {
    if (!modes.has(key)) {
      const index = fresh(title.toLowerCase());
      modes.set(key, { index, factor: fresh(index[0].toUpperCase() + index.slice(1)) });
    }
    return modes.get(key)!;
  };
  const [gappy, counted] = [new Set<string>(), new Set<string>()];
  const lines = tensors.map(({ name, loaded: { shape, axes = [], isCounts }, absent }) => {
    const own = shape.map((_, axis) => {
      const isNamed = axes[axis] && !isNumbered(axes[axis]) && axes.indexOf(axes[axis]) === axis;
      return isNamed ? modeOf(axes[axis].toLowerCase(), axes[axis]) : modeOf(`${name}\n${axis}`, 'ijklmn'[axis] ?? 'i');
    });
    const likelihood = isCounts && absent !== 'missing' ? 'poisson' : 'gaussian';
    for (const { factor } of own) {
      if (absent === 'missing') gappy.add(factor);
      if (likelihood === 'poisson') counted.add(factor);
    }
    const product = own.map(({ index, factor }) => `${factor}[${index},r]`).join(' ');
    return `${name}[${own.map(({ index }) => index)}] ~ ${likelihood}(${product})`;
  });
  // Least squares on a few cells a row overfits without a prior. A factor of counts must stay nonnegative.
  const priors = [...gappy].filter((factor) => !counted.has(factor)).map((factor) => `${factor} ~ normal(sd=1)`);
  return [...lines, ...priors].join('\n');
}
