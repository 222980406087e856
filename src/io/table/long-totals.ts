/** Totals in a long table, found as its rows stream past. */
import { mix } from '../../math/random.js';
import type { EntryBatch } from '../entries.js';
import { isTotalName } from './names.js';

const isNear = (value: number, sum: number, share: number): boolean => Math.abs(value - sum) <= share * Math.abs(sum);
/** What rounding the cells of a spreadsheet can do to their sum. */
const ROUNDING = 1e-3;

/** Rows that sum the rows above them: a grand total, or subtotals that leave their inner labels blank. */
export class RunningTotals {
  sum = 0;
  count = 0;
  private largest = 0;
  /** By how many labels a subtotal leaves blank, the sum at the last one that left at least as many. */
  private readonly marks: number[] = [];

  add(value: number): void {
    if (value) this.sum += value;
    if (Math.abs(value) > this.largest) this.largest = Math.abs(value);
    this.count++;
  }

  /** Whether the value is the sum of all the rows above, and no small whole number, which chance could make that. */
  standsOut(value: number): boolean {
    return this.completes(value, 1e-9) && (!Number.isInteger(value) || Math.abs(value) > this.largest);
  }

  /** Whether the value is about the sum of all the rows above. */
  completes(value: number, share = ROUNDING): boolean {
    return this.count > 1 && value !== 0 && isNear(value, this.sum, share);
  }

  /** Whether a row with these labels is a total. */
  takes(labels: readonly string[], value: number): boolean {
    const blanks = labels.filter((label) => !label).length;
    // One row's value may come again by chance, so the first subtotal needs two rows or a total's name.
    const least = this.marks.length || labels.some(isTotalName) ? 1 : 2;
    const isGrand = this.completes(value) && (blanks > 0 || labels.every(isTotalName));
    const isPartial =
      blanks > 0 && this.count >= least && isNear(value, this.sum - (this.marks[blanks] ?? 0), ROUNDING);
    if (!isGrand && !isPartial) return false;
    for (let depth = 1; depth <= blanks; depth++) this.marks[depth] = this.sum;
    return true;
  }
}

/** A margin stands beside a few labels. Longer axes are not summed, which would slow every large file. */
const MOST_LABELS = 256;

/**
 * Labels whose slice is the sum of the other slices, as in a melted pivot table. Such a slice holds half of the whole,
 * and still does when each entry is weighed by a hash of its other labels, which chance would not bear.
 */
export class Margins {
  private readonly sums: Record<'plain' | 'weighed' | 'nonzeros', Float64Array>[];

  constructor(private readonly labels: readonly string[][]) {
    const zeros = (): Float64Array => new Float64Array(MOST_LABELS);
    this.sums = labels.map(() => ({ plain: zeros(), weighed: zeros(), nonzeros: zeros() }));
  }

  add({ coords, values }: EntryBatch): void {
    this.sums.forEach(({ plain, weighed, nonzeros }, axis) => {
      if (this.labels[axis].length > MOST_LABELS) return;
      const others = coords.filter((_, other) => other !== axis);
      for (let entry = 0; entry < values.length; entry++) {
        if (!values[entry]) continue;
        let hash = 0;
        for (let other = 0; other < others.length; other++) hash = mix(hash, others[other][entry]);
        nonzeros[coords[axis][entry]]++;
        plain[coords[axis][entry]] += values[entry];
        weighed[coords[axis][entry]] += values[entry] * (1 + (hash >>> 0) / 2 ** 32);
      }
    });
  }

  /** For each axis, the position of its margin, or −1. */
  find(): number[] {
    return this.sums.map(({ plain, weighed, nonzeros }, axis) => {
      const labels = this.labels[axis];
      const others = this.labels.reduce((product, list, other) => product * (other === axis ? 1 : list.length), 1);
      if (labels.length < 3 || labels.length > MOST_LABELS) return -1;
      const [half, weighedHalf, halfOfEntries] = [plain, weighed, nonzeros].map(
        (sums) => sums.reduce((a, b) => a + b) / 2,
      );
      return labels.findIndex((label, position) => {
        if (isTotalName(label)) return half !== 0 && isNear(plain[position], half, ROUNDING);
        // A slice with as many entries as the rest only repeats them, as a few zeros and ones do by chance.
        if (nonzeros[position] >= halfOfEntries) return false;
        const standsApart = labels.length > 4 && others > 2 && !/\d/.test(label) && half !== 0;
        return standsApart && isNear(plain[position], half, 1e-9) && isNear(weighed[position], weighedHalf, 1e-9);
      });
    });
  }
}
