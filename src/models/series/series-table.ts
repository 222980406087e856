/** Finds the series in a table, and puts them on one axis of time. */
import { PolyadError } from '../../base/errors.js';
import { atOnce } from '../../base/work.js';
import { checkHorizon, labelsAhead, readTimeline, type Timeline } from '../../factorization/problem/timeline.js';
import { at, inFile, showNames } from '../../io/messages.js';
import { describeUnused, holdsAmounts, isProgression, type Field } from '../../io/table/fields.js';
import type { Frame } from '../../io/table/frame.js';
import { isCounterName, isIdName, isTimeName } from '../../io/table/names.js';
import { columnPhrase } from '../../io/table/stream.js';
import { readClock } from '../../io/time/clock.js';
import { isoText, isSerial, serialTime } from '../../io/time/dates.js';
import { zeros } from '../../tensor/dense.js';

export interface SeriesColumns {
  /** By default the first column, if it holds times. `'none'` takes the rows in order. */
  time?: string;
  /** In a long table, the column that names each row's series. */
  series?: string;
  /** By default, all the others. */
  columns?: readonly string[];
}

export interface SeriesTable {
  timeName: string;
  /** The column of times, unless the rows are taken in order. */
  time?: Field;
  /** In order of time, with any absent steps and the steps to forecast. */
  times: string[];
  /** From each of those times to the next, in steps. */
  gaps: number[];
  series: { name: string; values: Float64Array }[];
  /** The days in a week, if a step is a working day. */
  workingDays?: number;
  warnings: string[];
}

const CALENDAR_NAME = /^(t|year|quarter|month|week|day|hour|minute|second|step|period)$/i;

/** Numbers that only count the rows are no series, and are the time only if nothing else is. */
const countsRows = ({ kind, name }: Field): boolean =>
  kind === 'row numbers' || (kind === 'running key' && (isCounterName(name) || isIdName(name)));

function timeField(fields: readonly Field[], hasHeader: boolean): Field | undefined {
  if (fields.length < 2) return undefined;
  const own = fields.filter((field) => !countsRows(field));
  const counter = fields.find((field) => countsRows(field) && (field.unique || own.length < 2));
  if (own.length < 2) return counter;
  // The last row may be a total.
  const above = ({ cells }: Field): string[] => [...new Set(cells.length > 3 ? cells.slice(0, -1) : cells)];
  const isNamed = ({ name }: Field): boolean => isTimeName(name) || CALENDAR_NAME.test(name) || (hasHeader && !name);
  const [first] = own;
  const isEven =
    isProgression(above(first), { mayFall: first.cells.length > 7 }) &&
    (first.cells.length > 4 || isProgression(first.cells));
  return (
    own.find((field) => isNamed(field) && readClock(above(field))) ??
    own.find(({ kind, numeric }) => kind === 'date' && !numeric) ??
    (first.kind === 'date' || !holdsAmounts(first) || isEven ? first : counter)
  );
}

/** A spreadsheet's numbers for dates become dates, where the heading says that they are. */
function withoutSerials(labels: string[], { name }: Field): string[] {
  const days = labels.map((label) => Number(label.replace(',', '.')));
  return /dat[eu]|day|week|month|stamp/i.test(name) && days.every(isSerial)
    ? days.map((day) => isoText(1000 * serialTime(day)))
    : labels;
}

/** Times on a grid get a row for each absent step. `rowOf` gives the row of each of the table's own times. */
function layOut(timeline: Timeline, labels: readonly string[]): { times: string[]; gaps: number[]; rowOf: number[] } {
  const { isGrid } = timeline;
  const [times, rowOf]: [string[], number[]] = [[], []];
  timeline.order.forEach((position, k) => {
    rowOf[position] = times.push(labels[position]) - 1;
    for (let absent = 1; isGrid && absent < timeline.gaps[k]; absent++) times.push(timeline.labelAt(times.length));
  });
  return { times, gaps: isGrid ? times.slice(1).map(() => 1) : [...timeline.gaps], rowOf };
}

export function seriesOfTable(whole: Frame, choice: SeriesColumns, horizon: number): SeriesTable {
  if (!whole.length) throw new PolyadError(`${whole.name}: there are no rows of data`);
  const pick = (column: string): Field => whole.fields[whole.column(column)];
  const group = choice.series === undefined ? undefined : pick(choice.series);
  const given = choice.columns?.map(pick);
  const free = whole.fields.filter((field) => field !== group);
  const time =
    choice.time === 'none'
      ? undefined
      : choice.time === undefined
        ? timeField(free, whole.hasHeader)
        : pick(choice.time);
  const others = free.filter((field) => field !== time && !(countsRows(field) && free.length > 1));
  const numbers = others.filter(
    (field) => holdsAmounts(field) && field.kind !== 'date' && (field.values.length || !field.numeric),
  );
  // With no column of numbers, reading the others names the first cell at fault.
  const columns = given ?? (numbers.length ? numbers : others);
  if (!columns.length) throw new PolyadError(`${whole.name}: there is no column of values beside the time`);

  const warnings: string[] = [];
  const keys = [time, group].flatMap((field) => field?.position ?? []);
  const frame = whole.withoutTotals(keys, (message) => warnings.push(message));
  const groups = group
    ? atOnce(frame.labels(group.position, "a series' name"))
    : { labels: [''], codes: new Uint32Array(frame.length) };
  checkHorizon('--forecast', horizon, groups.labels.length * columns.length);
  const counts = new Uint32Array(groups.labels.length);
  const positions = time ? atOnce(frame.labels(time.position, 'a time')) : undefined;
  const codes = positions?.codes ?? groups.codes.map((g) => counts[g]++);
  const longest = counts.reduce((a, b) => Math.max(a, b));
  const labels = positions
    ? withoutSerials(positions.labels, time!)
    : Array.from({ length: longest }, (_, k) => String(k + 1));
  const timeName = time?.name || 'time';
  const timeline = at(frame.name, () => readTimeline(timeName, labels.length, labels));
  const { times, gaps, rowOf } = layOut(timeline, labels);

  const seen = new Uint8Array(zeros([groups.labels.length, times.length]).data.buffer);
  const again = codes.findIndex((position, row) => seen[groups.codes[row] * times.length + position]++ > 0);
  if (again >= 0)
    throw frame.error(again, time!.position, 'is repeated; if a column names the series, give it as --series');
  const nameOf = (label: string, { position }: Field): string =>
    group && columns.length === 1 ? label : `${label} ${frame.columns[position]}`.trim();
  const series = groups.labels.flatMap((label) =>
    columns.map((field) => ({
      name: nameOf(label, field),
      values: (zeros([times.length + horizon]).data as Float64Array).fill(NaN),
    })),
  );
  columns.forEach(({ position }, c) =>
    atOnce(frame.numbers(position)).forEach(
      (value, row) => (series[groups.codes[row] * columns.length + c].values[rowOf[codes[row]]] = value),
    ),
  );

  const namesOf = (fields: readonly Field[]): string =>
    showNames(fields.map(({ position }) => frame.columns[position]));
  const skipped = given ? [] : others.filter((field) => !columns.includes(field));
  if (skipped.length)
    warnings.push(inFile(frame.name, `left out ${namesOf(skipped)}, for want of numbers; choose with --columns`));
  const { head } = frame.cells;
  const over = time
    ? `${timeline.workingDays ? 'the working days of ' : ''}${columnPhrase(head, time.position)}`
    : 'the rows';
  const unused = free.filter((field) => field !== time && !columns.includes(field));
  frame.reading.tell(
    `${frame.length} rows, ${series.length} series of ${namesOf(columns)} over ${over}${describeUnused(head, unused)}`,
  );
  return {
    timeName,
    time,
    times: times.concat(labelsAhead(timeline, horizon)),
    gaps: gaps.concat(Array(horizon).fill(1)),
    series,
    workingDays: timeline.workingDays,
    warnings: timeline.warning ? [...warnings, timeline.warning] : warnings,
  };
}
