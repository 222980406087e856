/** Tables as tensors: a long one as entries, a wide one as a matrix. */
import { rowMajor } from '../../tensor/dense.js';
import { PolyadError, show } from '../../base/errors.js';
import { LabelIndex } from '../../tensor/labels.js';
import type { DenseTensor } from '../../tensor/types.js';
import { EntryBuffer, joined, NEGATIVE, type EntryBatch, type EntryStream } from '../entries.js';
import { option } from '../messages.js';
import type { Reading } from '../reading.js';
import { chooseLayout, type LongLayout } from './layout.js';
import { cellFailure, type Rows, type TableStream } from './stream.js';

function valueAt(rows: Rows, column: number, nonnegative: boolean): number {
  const value = rows.number(column);
  if (value < 0 && nonnegative) throw new PolyadError(NEGATIVE);
  return value;
}

function longEntries(table: TableStream, { axes, value, couldBeWide }: LongLayout, reading: Reading): EntryStream {
  const nonnegative = reading.options.nonnegative === true;
  const indices = axes.map(() => new LabelIndex());
  const buffer = new EntryBuffer(axes.length);
  const names = axes.map((column) => table.columns[column]);
  Object.assign(reading.details, {
    layout: 'long',
    value: value === undefined ? 'count of rows' : table.columns[value],
  });
  const unused = table.columns.filter((_, column) => column !== value && !axes.includes(column));
  if (unused.length) reading.details.unused = unused;
  if (value !== undefined) for (const row of table.sample) table.numbers.learn(row[value]);

  const readBatch = (rows: Rows): EntryBatch => {
    while (rows.next()) {
      let column = 0;
      try {
        for (let axis = 0; axis < axes.length; axis++) {
          buffer.coords[axis][buffer.count] = rows.label((column = axes[axis]), indices[axis]);
        }
        buffer.push(value === undefined ? 1 : valueAt(rows, (column = value), nonnegative), rows.line);
      } catch (error) {
        throw cellFailure(error, table, rows, column);
      }
    }
    return buffer.take();
  };
  async function* batches(): AsyncGenerator<EntryBatch> {
    for await (const rows of table.batches) yield readBatch(rows);
  }
  const labels = indices.map((index) => index.labels);
  return {
    batches: batches(),
    finish: () => ({ shape: labels.map((list) => list.length), labels, axes: names }),
    unit: table.unit,
    additive: value === undefined,
    couldBeWide,
  };
}

function columnLabels(names: string[]): string[] {
  const index = new LabelIndex();
  const twice = names.find((name, position) => index.add(name) !== position);
  if (twice !== undefined) throw new PolyadError(`the header has the column ${show(twice)} twice; rename one`);
  return names;
}

async function wideMatrix(table: TableStream, rowNames: boolean, reading: Reading): Promise<DenseTensor> {
  const nonnegative = reading.options.nonnegative === true;
  const first = rowNames ? 1 : 0;
  const width = table.columns.length - first;
  const names = new LabelIndex();
  const labels = [rowNames ? names.labels : null, table.hasHeader ? columnLabels(table.columns.slice(first)) : null];
  Object.assign(reading.details, { layout: 'wide', rowNames });
  for (const row of table.sample) for (const cell of row.slice(first)) table.numbers.learn(cell);

  const pieces: Float64Array[] = [];
  let count = 0;
  const readRow = (rows: Rows, cells: number[]): void => {
    let column = 0;
    try {
      if (rowNames && rows.label(0, names) !== count) {
        throw new PolyadError(`names an earlier row too; if rows are entries, set ${option('layout')} to long`);
      }
      for (column = first; column < first + width; column++) cells.push(valueAt(rows, column, nonnegative));
    } catch (error) {
      throw cellFailure(error, table, rows, column);
    }
  };
  for await (const rows of table.batches) {
    const cells: number[] = [];
    for (; rows.next(); count++) readRow(rows, cells);
    pieces.push(new Float64Array(cells));
  }
  const total = labels.map((list) => list?.at(-1) ?? '').find((label) => /^((grand )?totals?|sum)$/i.test(label));
  if (total) reading.warn(`${show(total)} was read as data; if it adds up the others, remove it from the file`);
  return { ...rowMajor(joined(Float64Array, pieces), [count, width]), ...(labels.some(Boolean) && { labels }) };
}

export async function tableContent(table: TableStream, reading: Reading): Promise<DenseTensor | EntryStream> {
  if (table.headerDoubt) throw new PolyadError(table.headerDoubt);
  if (!table.sample.length) throw new PolyadError('there are no rows of data');
  const layout = chooseLayout(table, reading);
  if ('rowNames' in layout) return wideMatrix(table, layout.rowNames, reading);
  if (layout.couldBeWide && table.sample.length < 20) {
    reading.warn(`each row was read as one entry; if the file is a matrix, set ${option('layout')} to wide`);
  }
  return longEntries(table, layout, reading);
}
