/** A wide table as a matrix, or as a tensor if its rows or its columns have several levels. */
import { PolyadError, show } from '../../base/errors.js';
import { toDense } from '../../tensor/convert.js';
import { rowMajor } from '../../tensor/dense.js';
import { plainSpaces } from '../../tensor/labels.js';
import { cellCount } from '../../tensor/shape.js';
import type { DenseTensor } from '../../tensor/types.js';
import { EntryBuffer, joined, type EntryStream } from '../entries.js';
import { option } from '../messages.js';
import type { Reading } from '../reading.js';
import { ColumnLabels } from './labels.js';
import type { WideLayout } from './layout.js';
import { valueAt } from './long.js';
import { withoutMargins, type Grid } from './margins.js';
import { cellFailure, cellMessage, type TableStream } from './stream.js';

async function readGrid(
  table: TableStream,
  { keys, values }: WideLayout,
  reading: Reading,
): Promise<Grid & { data: Float64Array; lines: number[] }> {
  const nonnegative = reading.options.nonnegative === true;
  const columns = values.map(({ position }) => position);
  for (const row of table.sample) for (const column of columns) table.numbers.learn(row[column]);
  const rowLevels = keys.map((): string[] => []);
  const lines: number[] = [];
  const pieces: Float64Array[] = [];
  for await (const rows of table.batches) {
    const cells: number[] = [];
    let column = 0;
    while (rows.next()) {
      // An outline leaves an outer label blank for as long as it holds.
      const innermost = keys.findLastIndex(({ position }) => rows.text(position));
      keys.forEach(({ position }, n) =>
        rowLevels[n].push(rows.text(position) || (n < innermost && rowLevels[n].at(-1)) || ''),
      );
      lines.push(rows.line);
      try {
        for (let k = 0; k < columns.length; k++) cells.push(valueAt(rows, (column = columns[k]), nonnegative));
      } catch (error) {
        throw cellFailure(error, table, rows, column);
      }
    }
    pieces.push(new Float64Array(cells));
  }
  const data = joined(Float64Array, pieces);
  const headings = table.hasHeader ? [columns.map((column) => table.columns[column])] : [];
  const levels = [rowLevels, table.pivot?.levels.map(({ labels }) => labels) ?? headings];
  return { shape: [lines.length, columns.length], levels, at: (row, k) => data[row * columns.length + k], data, lines };
}

/** How pandas writes a label of several levels in JSON, and as a heading in Parquet and Arrow. */
const TUPLE = /^\((?:'[^']*'|\d+|Timestamp\([^)]*\)), .*\)$/;
/** A pivot table that fills fewer of its cells than this is read as entries. */
const DENSE_SHARE = 1 / 16;

export async function wideTensor(
  table: TableStream,
  layout: WideLayout,
  reading: Reading,
): Promise<DenseTensor | EntryStream> {
  const { keys } = layout;
  const { dates, absent, totals } = reading.options;
  const grid = await readGrid(table, layout, reading);
  const kept = withoutMargins(grid, totals, (message) => reading.warn(message));
  const [rows, columns] = kept;

  const failure = (side: number, line: number, level: number, cause: string): PolyadError => {
    if (!side)
      return new PolyadError(
        cellMessage(table, grid.lines[line], keys[level].position, grid.levels[0][level][line], cause),
      );
    return new PolyadError(`the heading of column ${layout.values[line].position + 1} ${cause}`);
  };
  const sides = grid.levels.map((levels, side) => {
    const coded = levels.map((texts, level) => {
      const index = new ColumnLabels({ whole: false }, { dates });
      let unnamed: number | undefined;
      const codes = kept[side].map((line) => {
        // One column of a matrix may go without a name.
        if (side && levels.length === 1 && !plainSpaces(texts[line])) return (unnamed ??= index.labels.push('') - 1);
        if (!texts[line]) throw failure(side, line, level, 'is empty, where a label is needed');
        return index.code(texts[line]);
      });
      return { labels: index.labels, codes };
    });
    const seen = new Set<string | number>();
    for (let n = 0; coded.length && n < kept[side].length; n++) {
      if (seen.add(coded.length > 1 ? coded.map(({ codes }) => codes[n]).join() : coded[0].codes[n]).size > n) continue;
      const line = kept[side][n];
      if (side)
        throw new PolyadError(
          `the header has the column ${show(table.columns[layout.values[line].position])} twice; rename one, or see ${option('headerRows')}`,
        );
      throw failure(
        0,
        line,
        levels.length - 1,
        `names an earlier row too; if rows are entries, set ${option('layout')} to long`,
      );
    }
    return coded.length ? coded : [{ labels: null, codes: kept[side].map((_, n) => n) }];
  });
  const labels = sides.flat().map((axis) => axis.labels);
  const tuples = labels.find((list) => list?.length && list.every((label) => TUPLE.test(label)));
  if (tuples) {
    reading.warn(
      `labels of several levels, such as ${show(tuples[0])}, were read as one axis; for an axis each, save the table as CSV`,
    );
  }
  if (labels.length === 2) {
    let { data } = grid;
    if (rows.length * columns.length < data.length) {
      data = new Float64Array(rows.length * columns.length);
      rows.forEach((row, i) => columns.forEach((column, k) => (data[i * columns.length + k] = grid.at(row, column))));
    }
    return { ...rowMajor(data, [rows.length, columns.length]), ...(labels.some(Boolean) && { labels }) };
  }

  const shape = sides.flatMap((axes, side) => axes.map((axis) => axis.labels?.length ?? kept[side].length));
  const names = [
    ...(keys.length ? keys.map(({ name }) => name) : ['']),
    ...(table.pivot?.levels.map(({ name }) => name) ?? ['']),
  ];
  const axes = names.map((name, axis) => name || `axis${axis}`);
  const buffer = new EntryBuffer(shape.length);
  rows.forEach((row, i) =>
    columns.forEach((column, k) => {
      if (Number.isNaN(grid.at(row, column))) return;
      sides[0].forEach(({ codes }, axis) => (buffer.coords[axis][buffer.count] = codes[i]));
      sides[1].forEach(({ codes }, axis) => (buffer.coords[sides[0].length + axis][buffer.count] = codes[k]));
      buffer.push(grid.at(row, column), grid.lines[row]);
    }),
  );
  const batch = buffer.take();
  const share = batch.values.length / cellCount(shape);
  if (share === 1 || (absent === undefined && share >= DENSE_SHARE))
    return toDense({ ...batch, shape, labels, axes, absent: 'missing' });
  return { batches: [batch], finish: () => ({ shape, labels, axes }), unit: table.unit };
}
