/** Titles that a table of ratings has beside its items' ids, as one joined to a table of items does. */
import { overEach, type Work } from '../../base/work.js';
import type { Field } from '../../io/table/fields.js';
import type { Frame } from '../../io/table/frame.js';
import { foldName } from '../../io/table/names.js';
import { namesRole } from './columns.js';

export interface Titles {
  readonly column: string;
  /** By item. */
  readonly names: ReadonlyMap<string, string>;
}

function isNamedAsTitle({ name }: Field): boolean {
  const stem = /^(.*)(title|name)$/.exec(foldName(name))?.[1];
  return stem !== undefined && (!stem || namesRole('item', stem));
}

/** The first of `fields` that is named like a title, has one text for each item, and tells most items apart. */
export function* titlesIn(
  frame: Frame,
  fields: readonly Field[],
  { labels, codes }: { labels: readonly string[]; codes: Uint32Array },
): Work<Titles | undefined> {
  for (const { name, position } of fields.filter(isNamedAsTitle)) {
    const texts = labels.map(() => '');
    let isOfItem = true;
    yield* overEach(codes.length, (row) => {
      const text = isOfItem && frame.text(row, position);
      if (text && text !== (texts[codes[row]] ||= text)) isOfItem = false;
    });
    if (isOfItem && 2 * new Set(texts).size > labels.length)
      return { column: name, names: new Map(labels.map((label, item) => [label, texts[item]])) };
  }
  return undefined;
}
