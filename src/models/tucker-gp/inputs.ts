/** The inputs of one mode. Records that share an input share a level, so the work on its features is done once. */
import { LabelIndex } from '../../tensor/labels.js';
import type { Frame } from '../../io/table/frame.js';

/** The last level has no records and stands for every id that the fit did not meet. No real id is empty. */
export const STRANGER = '';

export interface Points {
  /** Each record's level. */
  readonly levels: Uint32Array;
  readonly points: readonly (readonly number[])[];
}

export function readPoints(frame: Frame, columns: readonly (string | number)[]): Points {
  const positions = columns.map((column) => frame.column(column));
  const index = new LabelIndex();
  const points: number[][] = [];
  const levels = new Uint32Array(frame.length).map((_, row) => {
    const point = positions.map((position) => frame.number(row, position));
    const level = index.add(String(point));
    points[level] = point;
    return level;
  });
  return { levels, points };
}

export function readIds(frame: Frame, column: string | number): string[] {
  const position = frame.column(column);
  return frame.texts(position).map((id, row) => {
    if (!id) throw frame.error(row, position, 'is no id');
    return id;
  });
}

/** The mean and the standard deviation. That of a constant is given as 1, so that it can be divided by. */
export function spreadOf(values: readonly number[]): { mean: number; sd: number } {
  const mean = values.reduce((total, value) => total + value - values[0], 0) / values.length + values[0];
  const sd = Math.sqrt(values.reduce((total, value) => total + (value - mean) ** 2, 0) / values.length);
  return { mean, sd: sd || 1 };
}
