export const csv = (rows: unknown[][], delimiter = ',') => rows.map((row) => `${row.join(delimiter)}\n`).join('');

export const HEADER = ['farm', 'crop', 'day', 'sold'];
export const DAYS = ['2025-06-02', '2025-06-03'];

/** A long table of 3 × 4 × 2 with two cells absent. */
export const SALES = ['hill', 'vale', 'moor']
  .flatMap((farm) => ['oats', 'kale', 'leek', 'flax'].flatMap((crop) => DAYS.map((day) => [farm, crop, day])))
  .map((row, n) => [...row, 1 + ((n * n + 3 * n) % 11)])
  .filter((_, n) => n !== 9 && n !== 20);

export const SOLD = SALES.reduce((total, row) => total + Number(row[3]), 0);
