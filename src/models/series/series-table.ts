/** Finds the series in a table, and puts them on one axis of time. */
import { readClock } from '../../io/time/clock.js';
import { labelsAhead, readTimeline, type Timeline } from '../../factorization/problem/timeline.js';
import type { Table } from '../../io/index.js';
import { isTimeName } from '../../io/table/names.js';
import { isProgression } from '../../io/table/profile.js';
import { isMissing, isNumber } from '../../io/text/numbers.js';
import { zeros } from '../../tensor/dense.js';
import { PolyadError } from '../../base/errors.js';
import { LabelIndex } from '../../tensor/labels.js';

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
  /** In order of time, with any absent steps and the steps to forecast. */
  times: string[];
  /** From each of those times to the next, in steps. */
  gaps: number[];
  series: { name: string; values: Float64Array }[];
  warnings: string[];
}

const CALENDAR_NAME = /^(|t|year|quarter|month|week|day|hour|minute|second|step|period|index)$/i;

function timeColumn(table: Table, { time }: SeriesColumns, free: readonly number[]): number | undefined {
  if (time !== undefined) return time === 'none' ? undefined : table.column(time);
  if (free.length < 2) return undefined;
  const cellsOf = (column: number): string[] => [...new Set(table.rows.map((row) => row[column]))];
  const isNamed = (column: number): boolean =>
    isTimeName(table.columns[column]) || CALENDAR_NAME.test(table.columns[column]);
  const named = free.find((column) => isNamed(column) && readClock(cellsOf(column)));
  if (named !== undefined) return named;
  const cells = cellsOf(free[0]);
  const holdsText = cells.filter((cell) => !isNumber(cell) && !isMissing(cell)).length > cells.length / 2;
  return holdsText || isProgression(cells) ? free[0] : undefined;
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

export function seriesOfTable(table: Table, choice: SeriesColumns, horizon: number): SeriesTable {
  const { rows } = table;
  if (!rows.length) throw new PolyadError(`${table.name}: there are no rows of data`);
  const group = choice.series === undefined ? undefined : table.column(choice.series);
  const free = [...table.columns.keys()].filter((column) => column !== group);
  const time = timeColumn(table, choice, free);
  const columns = choice.columns?.map((name) => table.column(name)) ?? free.filter((column) => column !== time);
  if (!columns.length) throw new PolyadError(`${table.name}: there is no column of values beside the time`);

  const [groups, labels] = [new LabelIndex(), new LabelIndex()];
  const counts: number[] = [];
  const cells = rows.map((row, k) => {
    const g = groups.add(group === undefined ? '' : row[group]);
    counts[g] = (counts[g] ?? 0) + 1;
    if (time !== undefined && !row[time]) throw table.error(k, time, 'is empty, where a time is needed');
    return { g, position: labels.add(time === undefined ? counts[g] : row[time]) };
  });
  const timeName = (time !== undefined && table.hasHeader && table.columns[time]) || 'time';
  const timeline = readTimeline(timeName, labels.labels.length, labels.labels);
  const { times, gaps, rowOf } = layOut(timeline, labels.labels);

  const nameOf = (label: string, column: number): string =>
    group !== undefined && columns.length === 1 ? label : `${label} ${table.columns[column]}`.trim();
  const series = groups.labels.flatMap((label) =>
    columns.map((column) => ({
      name: nameOf(label, column),
      values: (zeros([times.length + horizon]).data as Float64Array).fill(NaN),
    })),
  );
  const seen = new Set<number>();
  cells.forEach(({ g, position }, k) => {
    if (seen.has(g * times.length + position)) {
      throw table.error(k, time!, 'is repeated; if a column names the series, give it as --series');
    }
    seen.add(g * times.length + position);
    columns.forEach((column, c) => (series[g * columns.length + c].values[rowOf[position]] = table.number(k, column)));
  });
  return {
    timeName,
    times: times.concat(labelsAhead(timeline, horizon)),
    gaps: gaps.concat(Array(horizon).fill(1)),
    series,
    warnings: timeline.warning ? [timeline.warning] : [],
  };
}
