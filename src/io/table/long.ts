/** A long table as entries. */
import { PolyadError } from '../../base/errors.js';
import { EntryBuffer, NEGATIVE, type EntryBatch, type EntryStream, type EntrySummary } from '../entries.js';
import { option, showNames } from '../messages.js';
import type { Reading } from '../reading.js';
import type { LongLayout } from './axes.js';
import { ColumnLabels } from './labels.js';
import { Margins, RunningTotals } from './long-totals.js';
import { isKeyName, isTimeName } from './names.js';
import { cellFailure, columnPhrase, type Rows, type TableStream } from './stream.js';
import { leftOut } from './totals.js';

export function valueAt(rows: Rows, column: number, nonnegative: boolean): number {
  const value = rows.number(column);
  if (value < 0 && nonnegative) throw new PolyadError(NEGATIVE);
  return value;
}

/** With fewer rows above it, a last row may equal their sum by chance; with fewer rows, labels may never repeat. */
const TELLING_ROWS = 8;

export function longEntries(table: TableStream, layout: LongLayout, reading: Reading): EntryStream {
  const { dates, nonnegative = false, totals: seeksTotals = true } = reading.options;
  const axes = layout.axes.map(({ position }) => position);
  const value = layout.value?.position;
  const indices = layout.axes.map(
    (field) =>
      new ColumnLabels(field, { dates, ids: !field.name || (isKeyName(field.name) && !isTimeName(field.name)) }),
  );
  const coders = indices.map(({ code }) => code);
  const labels = indices.map((index) => index.labels);
  const buffer = new EntryBuffer(axes.length);
  if (value !== undefined) for (const row of table.sample) table.numbers.learn(row[value]);

  const [running, margins] = [new RunningTotals(), new Margins(labels)];
  const isSummed = seeksTotals && value !== undefined;
  const hasBlanks = layout.axes.some(({ cells }) => cells.includes(''));
  const totals: string[] = [];
  const above: string[] = [];
  /** A row of new labels that sums the rows above. It is a total if it is the last. */
  let held: { texts: string[]; number: number; line: number } | undefined;
  let column = 0;

  const push = (texts: readonly string[], number: number, line: number): void => {
    axes.forEach((position, axis) => {
      column = position;
      buffer.coords[axis][buffer.count] = coders[axis](texts[axis]);
    });
    buffer.push(number, line);
    running.add(number);
  };
  /** The slow way, for a row that may be a total or may leave a label to the row above. */
  const readOddRow = (rows: Rows, number: number): void => {
    const texts = axes.map((position) => rows.text(position));
    const innermost = texts.findLastIndex(Boolean);
    texts.forEach(
      (text, axis) =>
        (above[axis] = texts[axis] = text || (axis < innermost && layout.axes[axis].isOutline ? above[axis] : '')),
    );
    if (isSummed && running.takes(texts, number)) totals.push(texts.join(' ').trim() || `${table.unit} ${rows.line}`);
    else if (
      isSummed &&
      running.count >= TELLING_ROWS &&
      running.standsOut(number) &&
      texts.every((text, axis) => text && !indices[axis].has(text))
    ) {
      held = { texts, number, line: rows.line };
    } else push(texts, number, rows.line);
  };
  const readBatch = (rows: Rows): EntryBatch => {
    while (rows.next()) {
      try {
        if (held) {
          push(held.texts, held.number, held.line);
          held = undefined;
        }
        const number = value === undefined ? 1 : valueAt(rows, (column = value), nonnegative);
        if (hasBlanks || running.completes(number)) {
          readOddRow(rows, number);
          continue;
        }
        for (let axis = 0; axis < axes.length; axis++) {
          buffer.coords[axis][buffer.count] = rows.code((column = axes[axis]), coders[axis]);
        }
        buffer.push(number, rows.line);
        running.add(number);
      } catch (error) {
        throw cellFailure(error, table, rows, column);
      }
    }
    const batch = buffer.take();
    if (isSummed) margins.add(batch);
    return batch;
  };
  async function* batches(): AsyncGenerator<EntryBatch> {
    for await (const rows of table.batches) yield readBatch(rows);
  }

  const finish = (): EntrySummary => {
    if (held) totals.push(held.texts.join(' '));
    if (totals.length && reading.options.totals === undefined) reading.warn(leftOut(totals));
    for (const { position } of layout.axes.filter(({ isOutline }) => isOutline)) {
      reading.warn(`the blank cells of ${columnPhrase(table, position)} were read as the label above them`);
    }
    const single = labels.findIndex(({ length }) => length === running.count && length >= 2 * TELLING_ROWS);
    if (single >= 0 && axes.length > 2 && !reading.options.axes) {
      const others = showNames(axes.filter((_, axis) => axis !== single).map((position) => table.columns[position]));
      reading.warn(
        `${columnPhrase(table, axes[single])} never repeats; if it is no axis, give ${others} as ${option('axes')}`,
      );
    }
    const names = axes.map((position) => table.columns[position]);
    return { shape: labels.map((list) => list.length), labels, axes: names, margins: margins.find() };
  };
  return {
    batches: batches(),
    finish,
    unit: table.unit,
    additive: value === undefined,
    couldBeWide: layout.couldBeWide,
  };
}
