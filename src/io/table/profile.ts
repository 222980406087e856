import { isMissing, isNumber, parseNumber } from '../text/numbers.js';

/** What the sampled cells of one column look like. */
export interface Profile {
  cells: string[];
  /** At least half of the filled cells are numbers, so that a stray word is reported and not taken for a label. */
  numeric: boolean;
  /** Numeric, and no number is negative or a fraction: these could be identifiers. */
  whole: boolean;
  unique: boolean;
}

/** pandas and NumPy write whole numbers as `7.0` and `7e+00` once they share an array with fractions. */
function isWhole(cell: string): boolean {
  const value = parseNumber(cell) ?? parseNumber(cell, ',')!;
  return Number.isInteger(value) && value >= 0;
}

export function profileColumns(rows: readonly string[][], width: number): Profile[] {
  return Array.from({ length: width }, (_, column) => {
    const cells = rows.map((row) => row[column] ?? '');
    const numbers = cells.filter(isNumber);
    const numeric = 2 * numbers.length >= cells.filter((cell) => !isMissing(cell)).length;
    const whole = numbers.length > 0 && numeric && numbers.every(isWhole);
    return { cells, numeric, whole, unique: new Set(cells).size === cells.length };
  });
}

/** Whether the cells are numbers that rise by one fixed step, as years, wavelengths and row numbers do. */
export function isProgression(cells: readonly string[]): boolean {
  const step = Number(cells[1]) - Number(cells[0]);
  return step > 0 && cells.every((cell, i) => Math.abs(Number(cell) - Number(cells[0]) - i * step) < 1e-6 * step);
}
