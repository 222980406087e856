// Markdown tables, printed a row at a time.

export const ABSENT = 'absent';

/** A figure that could not be had is NaN or undefined, and a loss that was not reached took an infinite time. */
export function figure(value, unit = '') {
  if (typeof value === 'string') return value;
  if (value === Infinity) return 'never';
  return Number.isFinite(value) ? `${Number(value.toPrecision(3))}${unit}` : '';
}

/** The peer's time over polyad's. */
export function speedUp(theirs, ours) {
  if (theirs && ours === Infinity) return 'never';
  return figure(theirs / ours, '×') + (ours > theirs ? ` (takes ${figure(ours / theirs, '×')})` : '');
}

/** One time over another, with both. */
export const overInMs = (time, other) =>
  other === undefined
    ? `${figure(time)} ms; the other is ${ABSENT}`
    : `${figure(time / other, '×')} (${figure(time)} / ${figure(other)} ms)`;

/** A row's keys head its columns, and a row with other keys begins a new table. */
export function tablePrinter() {
  const line = (cells) => console.log(`| ${cells.join(' | ')} |`);
  let heading;
  return (row) => {
    const columns = Object.keys(row);
    if (heading !== String(columns)) {
      heading = String(columns);
      console.log();
      line(columns);
      line(columns.map(() => '---'));
    }
    line(Object.values(row).map((value) => figure(value)));
  };
}
