/** The charts. Colours are CSS variables, so they follow the theme without being drawn again. */
import * as Plot from '@observablehq/plot';
import { TOP, type Column } from '../summary/loadings.js';
import type { Agreement, LossPoint } from '../summary/summary.js';
import { formatNumber, responsive } from './dom.js';

const MAIN = 'var(--tint, var(--accent))';
const CONTRAST = 'var(--contrast)';
const FONT_SIZE = 12;
const BAR_HEIGHT = 22;
const TALL = 220;

export function chart(ariaLabel: string, options: (width: number) => Plot.PlotOptions): HTMLElement {
  const style = { fontSize: `${FONT_SIZE}px`, fontFamily: 'inherit' };
  return responsive((width) =>
    Object.assign(Plot.plot({ width, ariaLabel, style, ...options(width) }), { role: 'img' }),
  );
}

const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 5 });
const tick = (value: number): string =>
  Math.abs(value) >= 1e5 && Math.abs(value) < 1e15 ? compact.format(value) : formatNumber(value, 4);
const wholeTick = (value: number): string => (Number.isInteger(value) ? tick(value) : '');
const FRAME = { height: TALL, marginLeft: 52, marginBottom: 38, marginTop: 24, marginRight: 16 };

export function lossChart(points: readonly LossPoint[], which: 'loss' | 'heldOut' = 'loss'): HTMLElement {
  const losses = points.map((point) => point[which]!).filter((loss) => loss !== undefined);
  const least = losses.reduce((a, b) => Math.min(a, b), Infinity);
  const isSteep = least > 0 && losses.some((loss) => loss > 20 * least);
  const channels = { x: 'sweep', y: which };
  return chart('The loss at each sweep', () => ({
    ...FRAME,
    x: { label: 'sweep', zero: true, ticks: 5, tickFormat: wholeTick },
    y: {
      label: 'loss',
      grid: !isSteep,
      ticks: 5,
      nice: !isSteep,
      ...(isSteep ? { type: 'log' } : { tickFormat: tick }),
    },
    marks: [
      Plot.line(points, { ...channels, stroke: MAIN, strokeWidth: 2, tip: 'x' }),
      Plot.dot(points.slice(-1), { ...channels, fill: MAIN, r: 3.5 }),
    ],
  }));
}

export function agreementChart({ name, observed, estimated }: Agreement): HTMLElement {
  const values = [...observed, ...estimated].sort((a, b) => a - b);
  const domain = [values[0], values.at(-1)!];
  // Counts crowd near zero, and a square-root scale spreads them out.
  const isSkewed = domain[0] >= 0 && domain[1] > 8 * values[values.length >> 1];
  const scale: Plot.ScaleOptions = isSkewed
    ? {
        domain: [0, domain[1]],
        type: 'sqrt',
        ticks: [0, 0.08, 0.36, 0.9].map((share) => Number((share * domain[1]).toPrecision(1))),
        tickFormat: tick,
      }
    : { domain, nice: true, ticks: 4, tickFormat: tick };
  return chart(`Estimates of ${name} against its data`, () => ({
    ...FRAME,
    x: { ...scale, label: 'data' },
    y: { ...scale, label: 'estimate', grid: true },
    marks: [
      Plot.line(domain, { x: domain, y: domain, strokeOpacity: 0.45, strokeWidth: 1, strokeDasharray: '4 3' }),
      Plot.dot(observed, { x: observed, y: estimated, fill: MAIN, r: 2.2, fillOpacity: 0.35 }),
    ],
  }));
}

function describe(label: string, { values, lower, upper }: Column, row: number): string {
  const interval = lower ? ` (${formatNumber(lower[row])} to ${formatNumber(upper![row])})` : '';
  return `${label}: ${formatNumber(values[row])}${interval}`;
}

/** The rows of the largest absolute values, from the most positive to the most negative. */
function topRows({ values }: Column): number[] {
  const largest = [...values.keys()].sort((a, b) => Math.abs(values[b]) - Math.abs(values[a])).slice(0, TOP);
  return largest.sort((a, b) => values[b] - values[a]);
}

/** Numbers with one count of decimals, which gives the largest three digits, so that they line up. */
export function aligned(values: readonly number[]): string[] {
  const decimals = 2 - Math.floor(Math.log10(Math.max(...values.map(Math.abs))));
  if (decimals < 0 || decimals > 5 || values.every(Number.isInteger))
    return values.map((value) => (Math.abs(value) >= 1e6 ? tick(Number(value.toPrecision(3))) : formatNumber(value)));
  return values.map((value) => value.toFixed(decimals).replace('-', '−'));
}

/** A bar for each of `rows`, under its label. Its length is the absolute value, and a negative one has another colour. */
export function barChart(name: string, labels: readonly string[], column: Column, rows = topRows(column)): HTMLElement {
  const { values, lower, upper } = column;
  const signOf = (row: number): number => (values[row] < 0 ? -1 : 1);
  const [from, to] = [lower, upper].map((end = values) => rows.map((row) => Math.max(0, signOf(row) * end[row])));
  const sizes = rows.map((row) => Math.abs(values[row]));
  const y = [...rows.keys()];
  const colour = rows.map((row) => (signOf(row) < 0 ? CONTRAST : MAIN));
  const title = rows.map((row) => describe(labels[row], column, row));
  const text = rows.map((row) => labels[row].replace(/\s/g, ' '));
  const marginRight = 54;
  return chart(name, (width) => ({
    height: BAR_HEIGHT * rows.length + 4,
    margin: 0,
    marginBottom: 4,
    marginRight,
    axis: null,
    x: { domain: [0, Math.max(...sizes, ...from, ...to) || 1] },
    y: { type: 'band', padding: 0.14, align: 0 },
    color: { type: 'identity' },
    marks: [
      Plot.barX(rows, { x: sizes, y, fill: colour, fillOpacity: 0.28, r: 3, title }),
      lower && Plot.ruleY(rows, { x1: from, x2: to, y, dy: 9, stroke: colour, strokeWidth: 2 }),
      Plot.text(rows, {
        ...{ y, text, title, frameAnchor: 'left', dx: 6 },
        lineWidth: (width - marginRight - 6) / FONT_SIZE / 1.1,
        textOverflow: 'ellipsis',
      }),
      Plot.text(rows, {
        ...{ y, frameAnchor: 'right', dx: marginRight, fill: 'var(--muted)', fontVariant: 'tabular-nums' },
        text: aligned(rows.map((row) => values[row])),
      }),
    ],
  }));
}

/** The least round number of rows that is at least `rows`. Short steps may also be those of a clock. */
function roundStep(rows: number): number {
  const decade = 10 ** Math.floor(Math.log10(rows));
  return [1, 2, 3, 4, 6, 12].find((step) => step >= rows) ?? decade * [1, 2, 5, 10].find((n) => n * decade >= rows)!;
}

/** Values along an ordered axis, in a band if they have intervals. `observed` adds the data, as dots, and past `end` lies a forecast. */
export function curveChart(
  name: string,
  { labels, times, end }: { labels: readonly string[]; times: readonly number[]; end?: number },
  column: Column,
  observed?: readonly number[],
): HTMLElement {
  const { values, lower, upper } = column;
  const labelAt = new Map(times.map((time, row) => [time, labels[row].slice(0, 20)]));
  const tickWidth = 7 * Math.max(...[...labelAt.values()].map(({ length }) => length));
  const title = labels.map((label, row) => describe(label, column, row));
  return chart(name, (width) => {
    const room = Math.max(2, Math.floor((width - 40) / (tickWidth + 12)));
    const step = roundStep(times.length / room);
    // Unevenly spaced labels may lie close together, and then the later one gives way.
    const gap = ((times.at(-1)! - times[0]) * (tickWidth + 8)) / (width - 60);
    const ticks: number[] = [];
    for (let row = 0; row < times.length; row += step) {
      if (!ticks.length || times[row] - ticks.at(-1)! >= gap) ticks.push(times[row]);
    }
    return {
      height: observed ? 1.4 * TALL : TOP * BAR_HEIGHT + 4,
      marginTop: end === undefined ? 8 : 18,
      marginBottom: 24,
      marginLeft: 44,
      marginRight: 14,
      x: { type: 'linear', ticks, tickFormat: (time: number) => labelAt.get(time), label: null },
      y: { grid: true, ticks: 4, zero: !observed, tickFormat: tick, tickSize: 0, label: null },
      marks: [
        end === undefined
          ? null
          : [
              Plot.ruleX([end], { stroke: 'var(--muted)', strokeDasharray: '4 3' }),
              Plot.text(['forecast'], {
                frameAnchor: 'top-right',
                dy: -16,
                fill: 'var(--muted)',
              }),
            ],
        Plot.areaY(values, {
          x: times,
          y1: lower ?? 0,
          y2: upper ?? values,
          fill: MAIN,
          fillOpacity: lower ? 0.3 : 0.1,
          clip: true,
        }),
        Plot.line(values, { x: times, y: values, stroke: MAIN, strokeWidth: 2, title, tip: 'x' }),
        observed && Plot.dot(observed, { x: times, y: observed, fill: 'currentColor', r: 1.8, fillOpacity: 0.7 }),
      ],
    };
  });
}

interface Score {
  size: number;
  score: number;
}

export function scoreChart(index: string, criterion: string, scores: readonly Score[], best?: number): HTMLElement {
  const channels = { x: 'size', y: 'score' };
  return chart(`The ${criterion} at each size of ${index}`, () => ({
    ...FRAME,
    x: { label: index, inset: 12, ticks: scores.map(({ size }) => size), tickFormat: wholeTick },
    y: { label: criterion, grid: true, nice: true, ticks: 5, tickFormat: tick },
    marks: [
      Plot.line(scores, { ...channels, stroke: MAIN, strokeWidth: 2, marker: 'circle', tip: 'x' }),
      Plot.dot(
        scores.filter(({ size }) => size === best),
        { ...channels, r: 8, stroke: CONTRAST, strokeWidth: 2 },
      ),
    ],
  }));
}
