/** Rows or columns that sum up the others. */
import { option, showNames } from '../messages.js';
import { patternOf } from './fields.js';

/** The rows of a table of numbers, or its columns. */
export interface Lines {
  count: number;
  width: number;
  at(line: number, k: number): number;
  /** Empty if the lines have no labels. */
  label(line: number): string;
  /** The lines that are called a total, or that lack a label which the others have. */
  marks: Map<number, 'named' | 'blank'>;
}

export interface Totals {
  sure: number[];
  /** These have a total's name or its values, but could be data. */
  doubtful: number[];
}

class Summary {
  count = 0;
  readonly sums: Float64Array;
  readonly filled: Float64Array;

  constructor(
    private readonly lines: Lines,
    readonly from: number,
    to: number,
  ) {
    [this.sums, this.filled] = [new Float64Array(lines.width), new Float64Array(lines.width)];
    for (let line = from; line < to; line++) {
      if (lines.marks.has(line)) continue;
      this.count++;
      for (let k = 0; k < lines.width; k++) {
        const value = lines.at(line, k);
        if (Number.isNaN(value)) continue;
        this.sums[k] += value;
        this.filled[k]++;
      }
    }
  }

  /** How many nonzero cells of `line` are sums, or none if any cell is not. `loosely` allows means and rounding. */
  matches(line: number, loosely: boolean): number {
    let matched = 0;
    for (let k = 0; k < this.sums.length; k++) {
      const [value, sum, filled] = [this.lines.at(line, k), this.sums[k], this.filled[k]];
      if (Number.isNaN(value)) continue;
      const decimals = String(value).split('.')[1]?.length ?? 0;
      const rounding = decimals || loosely ? 0.5 * 10 ** -decimals * Math.sqrt(filled + 1) : 0;
      const isNear = (wanted: number): boolean =>
        Math.abs(value - wanted) <=
        1e-7 * Math.abs(wanted) + Math.min(rounding, Math.abs(wanted) / (loosely ? 100 : 1000));
      if (!isNear(sum) && !(loosely && isNear(sum / filled))) return 0;
      if (value) matched++;
    }
    return matched;
  }
}

/** Among zeros and ones, or values of both signs, a sum is often just one more of the values. */
function onlyRepeats({ count, width, at }: Lines, line: number): boolean {
  const recurs = (k: number): boolean => {
    for (let other = 0; other < count; other++) if (other !== line && at(other, k) === at(line, k)) return true;
    return false;
  };
  for (let k = 0; k < width; k++) if (at(line, k) && !recurs(k)) return false;
  return true;
}

/**
 * How far to trust an unmarked line that is the sum of the others in `matched` cells. A sum of few numbers may be
 * chance, so it is sure only with enough of them, and with a label unlike those of the other lines.
 */
function trustIn(
  lines: Lines,
  line: number,
  { from, count, sums }: Summary,
  matched: number,
): keyof Totals | undefined {
  const label = lines.label(line);
  const standsApart = label !== '' && !(/\d/.test(label) && patternOf(label) === patternOf(lines.label(from)));
  if (matched === 1) return count < 6 ? undefined : standsApart ? 'sure' : 'doubtful';
  // In a product of two vectors, such as 1, 2, 3 and any other, one chance gives a sum in every cell.
  const shares = Array.from(sums.keys(), (k) => lines.at(from, k) / lines.at(line, k)).filter(Number.isFinite);
  const isProduct = shares.every((share) => Math.abs(share - shares[0]) < 1e-9);
  if (isProduct) return standsApart && count > 2 ? 'doubtful' : undefined;
  if (standsApart && count * matched >= 8) return 'sure';
  return count * matched >= 6 ? 'doubtful' : undefined;
}

/**
 * A marked line is a total wherever it stands, if it sums all the others or its own group. Under a name such as "Total"
 * it may be a mean, or rounded; if it still does not add up, it is doubtful at either end and data elsewhere. An
 * unmarked line is tried only at either end, and only if no marked one was a total.
 */
export function findTotals(lines: Lines): Totals {
  const { count, marks } = lines;
  const totals: Totals = { sure: [], doubtful: [] };
  const marked = [...marks.keys()].sort((a, b) => a - b);
  const all = marked.length ? new Summary(lines, 0, count) : undefined;
  marked.forEach((line, n) => {
    const isNamed = marks.get(line) === 'named';
    const sums = (others: Summary, least: number): boolean =>
      others.count >= least && others.matches(line, isNamed) > 0;
    // A subtotal sums the lines since the last one, or up to the next. A group may have a single line.
    const least = marked.length > 2 ? 1 : 2;
    const isTotal =
      sums(all!, 2) ||
      sums(new Summary(lines, (marked[n - 1] ?? -1) + 1, line), least) ||
      sums(new Summary(lines, line + 1, marked[n + 1] ?? count), least);
    if (isTotal) totals.sure.push(line);
    else if (isNamed && (line === 0 || line === count - 1)) totals.doubtful.push(line);
  });
  for (const line of totals.sure.length || count < 3 ? [] : [count - 1, 0]) {
    if (marks.has(line)) continue;
    const others = line ? new Summary(lines, 0, line) : new Summary(lines, 1, count);
    const matched = others.count > 1 && others.filled.some((filled) => filled > 1) ? others.matches(line, false) : 0;
    if (!matched || onlyRepeats(lines, line)) continue;
    const trust = trustIn(lines, line, others, matched);
    if (trust) totals[trust].push(line);
    break;
  }
  return totals;
}

/** The lines to leave out, under the option `totals`. */
export function settleTotals(
  { sure, doubtful }: Totals,
  nameOf: (line: number) => string,
  setting: boolean | undefined,
  warn: (message: string) => void,
): number[] {
  if (setting !== undefined) return setting ? [...sure, ...doubtful] : [];
  if (sure.length) warn(leftOut(sure.map(nameOf)));
  for (const line of doubtful) {
    warn(`${showNames([nameOf(line)])} was read as data; if it sums up the others, set ${option('totals')} to yes`);
  }
  return sure;
}

export const leftOut = (names: readonly string[]): string =>
  `left out ${showNames([...new Set(names)])} as a total of the others; if that is data, set ${option('totals')} to no`;
