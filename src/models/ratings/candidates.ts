/** The items that a list may hold. */
import { show } from '../../base/errors.js';
import type { Label } from '../../tensor/labels.js';
import { checkId, DEFAULT_TOP, type TopOptions } from './answers.js';
import type { Candidates } from './top.js';

export interface Items {
  find(label: string): number | undefined;
  countOf(item: number): number;
}

export function candidatesOf(known: Items, options: TopOptions, warnings: string[]): Candidates {
  const { top = DEFAULT_TOP, items, exclude = [], minRatings = items ? 0 : 1 } = options;
  const idsIn = (ids: Iterable<Label>): string[] =>
    (typeof ids === 'string' ? [ids] : [...ids]).map((id) => checkId('item', id));
  const positionsOf = (ids: string[]): Set<number> => new Set(ids.flatMap((id) => known.find(id) ?? []));
  const [asked, excluded] = [items === undefined ? undefined : idsIn(items), positionsOf(idsIn(exclude))];
  const stray = asked?.find((id) => known.find(id) === undefined);
  // One warning is enough: a server may make any number of lists.
  const strays = 'lists leave out the items that the model does not know';
  if (stray !== undefined && !warnings.some((text) => text.startsWith(strays)))
    warnings.push(`${strays}, such as ${show(stray)}`);
  return {
    top,
    among: asked && [...positionsOf(asked)].sort((a, b) => a - b),
    allows: (item) => !excluded.has(item) && (!minRatings || known.countOf(item) >= minRatings),
  };
}
