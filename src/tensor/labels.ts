import { PolyadError, show } from '../base/errors.js';
import { passing } from '../base/options.js';
import { mapped, overEach, type Work } from '../base/work.js';
import type { Labels, Tensor } from './types.js';

/** Labels are text; a number stands for its decimal form. */
export type Label = string | number;

export interface TensorNaming {
  labels?: readonly (readonly Label[] | null | undefined)[];
  axes?: readonly string[];
}

export const NAMING_OPTIONS = passing(['labels', 'axes']);

/** The label without spaces that cannot be seen or told from plain ones. */
export function plainSpaces(label: string): string {
  if (!/[\u00a0\u2000-\u200b\u202f\ufeff]/.test(label)) return label;
  return label
    .replace(/[\u200b\ufeff]/g, '')
    .replace(/[\u00a0\u2000-\u200a\u202f]/g, ' ')
    .trim();
}

/** Also `7` for what pandas, R and NumPy write as `7.0` or `7e+00` once it has been a float. */
export function plainLabel(label: string): string {
  const text = plainSpaces(label);
  // With three zeros it may be a thousand.
  if (!/^-?(0|[1-9]\d*)(\.(?!000$)0+|,00?|(\.\d+)?e\+\d\d)$/.test(text)) return text;
  const value = Number(text.replace(',', '.'));
  return Number.isSafeInteger(value) ? String(value) : text;
}

/** Numbers labels in order of first appearance. */
export class LabelIndex {
  readonly labels: string[] = [];
  private readonly positions = new Map<string, number>();
  /** By their plain spelling, those of the first `searched` labels that have another. */
  private readonly respelt = new Map<string, number>();
  private searched = 0;

  constructor(labels: Iterable<Label> = []) {
    for (const label of labels) this.add(label);
  }

  add(label: Label): number {
    const text = String(label);
    let position = this.positions.get(text);
    if (position === undefined) this.positions.set(text, (position = this.labels.push(text) - 1));
    return position;
  }

  /** The label as it is spelt, or else as another file may spell it. */
  find(label: Label): number | undefined {
    const position = this.positions.get(String(label));
    if (position !== undefined) return position;
    for (; this.searched < this.labels.length; this.searched++) {
      const plain = plainLabel(this.labels[this.searched]);
      if (plain !== this.labels[this.searched]) this.respelt.set(plain, this.searched);
    }
    const plain = plainLabel(String(label));
    return this.positions.get(plain) ?? this.respelt.get(plain);
  }
}

function* checkLabels(labels: NonNullable<TensorNaming['labels']>, shape: readonly number[]): Work<Labels> {
  if (labels.length !== shape.length) {
    throw new PolyadError(`labels has ${labels.length} lists for ${shape.length} axes; use null for an axis with none`);
  }
  return yield* mapped(labels, function* (list, axis) {
    if (!list) return null;
    if (list.length !== shape[axis]) {
      throw new PolyadError(`axis ${axis} has size ${shape[axis]} but ${list.length} labels`);
    }
    const index = new LabelIndex();
    yield* overEach(list.length, (position) => {
      const label = list[position];
      if (index.add(label) !== position) throw new PolyadError(`axis ${axis} has the label ${show(label)} twice`);
    });
    return index.labels;
  });
}

/** The checked `labels` and `axes` fields of a tensor, each present only if given. */
export function* checkNaming(
  { labels, axes }: TensorNaming,
  shape: readonly number[],
): Work<Pick<Tensor, 'labels' | 'axes'>> {
  if (axes && axes.length !== shape.length) {
    throw new PolyadError(`axes has ${axes.length} names for ${shape.length} axes`);
  }
  return { ...(labels && { labels: yield* checkLabels(labels, shape) }), ...(axes && { axes: axes.map(String) }) };
}

/** A cell as a message shows it: `["ann", 3]`. */
export function formatCell(cell: readonly number[], labels?: Labels): string {
  return `[${cell.map((position, axis) => show(labels?.[axis]?.[position] ?? position)).join(', ')}]`;
}
