/** The inputs of one mode. Records that share an input share a level, so the work on its features is done once. */
import { LabelIndex } from '../../tensor/labels.js';
import type { Sheet } from '../features/sheet.js';

export interface Points {
  /** Each record's level. */
  readonly levels: Uint32Array;
  readonly points: readonly (readonly number[])[];
}

export function readPoints(sheet: Sheet, columns: readonly (string | number)[]): Points {
  const positions = columns.map((column) => sheet.column(column));
  const index = new LabelIndex();
  const points: number[][] = [];
  const levels = Uint32Array.from(sheet.rows, (_, row) => {
    const point = positions.map((position) => sheet.number(row, position));
    const level = index.add(String(point));
    points[level] = point;
    return level;
  });
  return { levels, points };
}

export function readIds(sheet: Sheet, column: string | number): string[] {
  const position = sheet.column(column);
  return sheet.rows.map(({ [position]: id }, row) => {
    if (!id) throw sheet.error(row, position, 'is no id');
    return id;
  });
}

/** The mean and the standard deviation. That of a constant is given as 1, so that it can be divided by. */
export function spreadOf(values: readonly number[]): { mean: number; sd: number } {
  const mean = values.reduce((total, value) => total + value - values[0], 0) / values.length + values[0];
  const sd = Math.sqrt(values.reduce((total, value) => total + (value - mean) ** 2, 0) / values.length);
  return { mean, sd: sd || 1 };
}
