/** The rows and columns of a wide table that are left when its totals are taken out. */
import { isTotalName } from './names.js';
import { findTotals, settleTotals, type Lines } from './totals.js';

export interface Grid {
  shape: number[];
  /** For the rows and then for the columns: at each level, the label of each. */
  levels: string[][][];
  at(row: number, column: number): number;
}

function linesOf({ shape, levels, at }: Grid, side: number): Lines {
  const count = shape[side];
  const own = levels[side];
  const marks: Lines['marks'] = new Map();
  for (let line = 0; own.length && line < count; line++) {
    // Among the words of a vocabulary, "all" and "mean" are data.
    const mayBeNamed = own.length > 1 || line === 0 || line >= count - 3;
    if (own.some((labels) => isTotalName(labels[line]) && (mayBeNamed || /total/i.test(labels[line]))))
      marks.set(line, 'named');
    else if (own.some((labels) => !labels[line])) marks.set(line, 'blank');
  }
  const label = (line: number): string =>
    own
      .map((labels) => labels[line])
      .join(' ')
      .trim();
  return { count, width: shape[1 - side], at: side ? (line, k) => at(k, line) : at, label, marks };
}

/** Whether the last line lies within the others in every cell, as any kind of average does. */
function isAverage({ count, width, at }: Lines): boolean {
  for (let k = 0; k < width - 1; k++) {
    let [below, above] = [false, false];
    for (let line = 0; line < count - 1; line++) {
      below ||= at(line, k) <= at(count - 1, k);
      above ||= at(line, k) >= at(count - 1, k);
    }
    if (below !== above) return false;
  }
  return count > 2;
}

/** The positions of the rows of data, and those of the columns. */
export function withoutMargins(grid: Grid, setting: boolean | undefined, warn: (message: string) => void): number[][] {
  const sides = [0, 1].map((side) => linesOf(grid, side));
  const found = sides.map(findTotals);
  // pandas gives both margins one name, and by default fills them with means of rows that the table no longer shows.
  const [rowName, columnName] = sides.map(({ label, count }) => label(count - 1));
  const isSquare = sides[0].count === sides[1].count && sides[0].label(0) === sides[1].label(0);
  const isCorner =
    rowName !== '' && rowName === columnName && (isTotalName(rowName) || (!isSquare && !/\d/.test(rowName)));
  const isMargin = sides.map(
    (lines, side) =>
      [...found[side].sure, ...(isTotalName(rowName) ? [] : found[side].doubtful)].includes(lines.count - 1) ||
      (isCorner && isAverage(lines)),
  );
  return sides.map(({ count, label }, side) => {
    const { sure, doubtful } = found[side];
    const corner = isCorner && isMargin.every(Boolean) && !sure.includes(count - 1) ? [count - 1] : [];
    const settled = { sure: [...sure, ...corner], doubtful: doubtful.filter((line) => !corner.includes(line)) };
    const nameOf = (line: number): string => label(line) || `${side ? 'column' : 'row'} ${line + 1}`;
    const totals = new Set(settleTotals(settled, nameOf, setting, warn));
    return Array.from({ length: count }, (_, line) => line).filter((line) => !totals.has(line));
  });
}
