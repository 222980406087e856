/** Tables of pairs of nodes. */
import { atOnce } from '../../base/work.js';
import { PolyadError } from '../../base/errors.js';
import type { Frame } from '../../io/table/frame.js';
import { foldName, isCounterName } from '../../io/table/names.js';
import type { LabelIndex } from '../../tensor/labels.js';
import type { Pairs } from './adjacency.js';

const END_NAMES = [
  ['head', 'tail'],
  ['source', 'target'],
  ['from', 'to'],
  ['src', 'dst'],
  ['sender', 'receiver'],
];

/** The columns of the two ends, by their names or else the first two, and then the others that are no row numbers. */
export function pairColumns(frame: Frame): number[] {
  const { fields } = frame;
  const own = fields.filter(
    ({ kind, name }) => kind !== 'row numbers' && !(kind === 'running key' && isCounterName(name)),
  );
  const columns = (own.length < 2 ? fields : own).map(({ position }) => position);
  if (columns.length < 2) throw new PolyadError(`${frame.name}: a pair needs two columns of nodes, and there is one`);
  const names = fields.map(({ name }) => foldName(name));
  const named = END_NAMES.map((ends) => ends.map((end) => names.indexOf(end))).find((ends) => !ends.includes(-1)) ?? [];
  return [...new Set([...named, ...columns])];
}

/** The pairs by position. `place` gives that of a node which `names` lacks. */
export function readPairs(
  frame: Frame,
  names: LabelIndex,
  place: (label: string) => number,
  columns = pairColumns(frame),
): Pairs {
  const [heads, tails] = columns.slice(0, 2).map((column) => {
    const { labels, codes } = atOnce(frame.labels(column, 'a node'));
    const positions = labels.map((label) => names.find(label) ?? place(label));
    return codes.map((code) => positions[code]);
  });
  return { heads, tails };
}
