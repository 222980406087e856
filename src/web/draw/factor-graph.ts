/** The model as a graph in three columns: observations, the operands of each, and the indices of each of those. */
import * as Plot from '@observablehq/plot';
import { formatReference } from '../../factorization/language/model.js';
import type { Structure } from '../summary/structure.js';
import { chart } from './charts.js';
import { formatNumber } from './dom.js';

interface GraphNode {
  name: string;
  detail: string;
  colour: string;
  /** The names in the next column that it is joined to. */
  next: readonly string[];
}

const ROW_HEIGHT = 54;
const HALF_HEIGHT = 20;
const HEADING_HEIGHT = 24;
const HEADINGS = ['observations', 'factors', 'indices'];

function columnsOf({ observations, operands, hidden }: Structure, sizes: ReadonlyMap<string, number>): GraphNode[][] {
  const indices = [...new Set(operands.flatMap((operand) => operand.indices))];
  return [
    observations.map(({ name, likelihood, operands: next }) => ({
      name,
      detail: likelihood,
      colour: 'var(--ink)',
      next,
    })),
    operands.map((operand) => ({
      name: operand.name,
      detail: operand.isKnown ? 'known' : formatReference(operand).slice(operand.name.length),
      colour: operand.isKnown ? 'var(--ink)' : 'var(--accent)',
      next: operand.indices,
    })),
    [...indices.filter((index) => !hidden.includes(index)), ...hidden].map((name) => ({
      name,
      detail: [hidden.includes(name) && 'hidden', sizes.has(name) && formatNumber(sizes.get(name)!)]
        .filter(Boolean)
        .join(', '),
      colour: hidden.includes(name) ? 'var(--contrast)' : 'var(--muted)',
      next: [],
    })),
  ];
}

export function factorGraph(structure: Structure, sizes: Iterable<readonly [string, number]>): HTMLElement {
  const columns = columnsOf(structure, new Map(sizes));
  const rows = Math.max(...columns.map(({ length }) => length));
  const uses = structure.observations.map(({ name, operands }) => `${name} is made of ${operands.join(', ')}`);
  return chart(`Factor graph: ${uses.join('; ')}`, (width) => {
    const half = Math.min(70, width / 7.6);
    const xOf = (column: number): number => half + 1 + (column * (width - 2 * half - 2)) / 2;
    const placed = columns.map((nodes, column) =>
      nodes.map((node, row) => ({
        ...node,
        x: xOf(column),
        y: HEADING_HEIGHT + ROW_HEIGHT * (row + (rows - nodes.length + 1) / 2),
      })),
    );
    const links = placed.flatMap((nodes, column) =>
      nodes.flatMap((from) =>
        from.next.map((name) => {
          const to = placed[column + 1].find((node) => node.name === name)!;
          return { x1: from.x + half, y1: from.y, x2: to.x - half, y2: to.y, colour: to.colour };
        }),
      ),
    );
    const nodes = placed.flat();
    const outline = {
      x1: nodes.map(({ x }) => x - half),
      x2: nodes.map(({ x }) => x + half),
      y1: nodes.map(({ y }) => y - HALF_HEIGHT),
      y2: nodes.map(({ y }) => y + HALF_HEIGHT),
    };
    const caption = { x: 'x', y: 'y', lineWidth: half / 6.2, textOverflow: 'ellipsis' } as const;
    return {
      height: HEADING_HEIGHT + ROW_HEIGHT * rows,
      margin: 0,
      axis: null,
      x: { type: 'identity' },
      y: { type: 'identity' },
      color: { type: 'identity' },
      marks: [
        Plot.text(HEADINGS, { x: (_, column) => xOf(column), frameAnchor: 'top', dy: 4, fill: 'var(--muted)' }),
        Plot.link(links, {
          x1: 'x1',
          y1: 'y1',
          x2: 'x2',
          y2: 'y2',
          curve: 'bump-x',
          stroke: 'colour',
          strokeOpacity: 0.6,
        }),
        Plot.rect(nodes, { ...outline, r: 8, fill: 'colour', fillOpacity: 0.08, stroke: 'colour' }),
        Plot.text(nodes, { ...caption, text: 'name', dy: -7, fontWeight: 600, fontSize: 13 }),
        Plot.text(nodes, { ...caption, text: 'detail', dy: 9, fill: 'var(--muted)' }),
      ],
    };
  });
}
