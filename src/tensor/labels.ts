import { PolyadError, show } from '../base/errors.js';
import type { Labels, Tensor } from './types.js';

/** Labels are text; a number stands for its decimal form. */
export type Label = string | number;

export interface Naming {
  labels?: readonly (readonly Label[] | null | undefined)[];
  axes?: readonly string[];
}

/** Numbers labels in order of first appearance. */
export class LabelIndex {
  readonly labels: string[] = [];
  private readonly positions = new Map<string, number>();

  constructor(labels: Iterable<Label> = []) {
    for (const label of labels) this.add(label);
  }

  add(label: Label): number {
    const text = String(label);
    let position = this.positions.get(text);
    if (position === undefined) this.positions.set(text, (position = this.labels.push(text) - 1));
    return position;
  }

  find(label: Label): number | undefined {
    return this.positions.get(String(label));
  }
}

function checkLabels(labels: NonNullable<Naming['labels']>, shape: readonly number[]): Labels {
  if (labels.length !== shape.length) {
    throw new PolyadError(`labels has ${labels.length} lists for ${shape.length} axes; use null for an axis with none`);
  }
  return Array.from(labels, (list, axis) => {
    if (!list) return null;
    if (list.length !== shape[axis]) {
      throw new PolyadError(`axis ${axis} has size ${shape[axis]} but ${list.length} labels`);
    }
    const index = new LabelIndex();
    list.forEach((label, position) => {
      if (index.add(label) !== position) throw new PolyadError(`axis ${axis} has the label ${show(label)} twice`);
    });
    return index.labels;
  });
}

/** The checked `labels` and `axes` fields of a tensor, each present only if given. */
export function checkNaming({ labels, axes }: Naming, shape: readonly number[]): Pick<Tensor, 'labels' | 'axes'> {
  if (axes && axes.length !== shape.length) {
    throw new PolyadError(`axes has ${axes.length} names for ${shape.length} axes`);
  }
  return { ...(labels && { labels: checkLabels(labels, shape) }), ...(axes && { axes: axes.map(String) }) };
}

/** A cell as a message shows it: `["ann", 3]`. */
export function formatCell(cell: readonly number[], labels?: Labels): string {
  return `[${cell.map((position, axis) => show(labels?.[axis]?.[position] ?? position)).join(', ')}]`;
}
