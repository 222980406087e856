/** A graph model: its matrix in community order, beside the memberships of the same rows. */
import * as Plot from '@observablehq/plot';
import type { Community, GraphSummary } from '../summary/graph.js';
import type { FitSummary } from '../summary/summary.js';
import { barChart, chart } from './charts.js';
import { box, element, figure, formatNumber, hint } from './dom.js';
import { lossFigures, warningList } from './results.js';

const LARGEST_SIDE = 560;
const MARGINS = { marginLeft: 52, marginTop: 24, marginRight: 16, marginBottom: 38 };
/** The faintest that a cell with a link is drawn. */
const FAINTEST = 0.25;

const heightFor = (width: number): number => Math.min(width, LARGEST_SIDE);

function matrixChart({ nodes, runs, densities, communities }: GraphSummary): HTMLElement {
  const place = (run: number): number => (run * nodes) / runs;
  const most = densities.reduce((largest, [, , density]) => Math.max(largest, density), 0);
  const square = {
    x1: 'first',
    y1: 'first',
    x2: (each: Community) => each.first + each.size,
    y2: (each: Community) => each.first + each.size,
  };
  return chart('The links, in community order', (width) => ({
    ...MARGINS,
    height: heightFor(width),
    x: { label: 'tail', domain: [0, nodes], ticks: 4 },
    y: { label: 'head', domain: [nodes, 0], ticks: 4 },
    opacity: { type: 'sqrt', domain: [0, most], range: [FAINTEST, 1] },
    marks: [
      Plot.rect(densities, {
        x1: ([, tail]) => place(tail),
        x2: ([, tail]) => place(tail + 1),
        y1: ([head]) => place(head),
        y2: ([head]) => place(head + 1),
        fill: 'var(--accent)',
        fillOpacity: ([, , density]) => density,
      }),
      Plot.rect(communities, { ...square, stroke: 'var(--contrast)', strokeWidth: 1 }),
    ],
  }));
}

function profileChart({ nodes, runs, profile, profileOf }: GraphSummary): HTMLElement {
  const cells = profile.flatMap((row, run) => row.map((value, k) => ({ run, column: k + 1, value })));
  const most = cells.reduce((largest, { value }) => Math.max(largest, Math.abs(value)), 0);
  return chart(`The ${profileOf}, in community order`, (width) => ({
    ...MARGINS,
    height: heightFor(width),
    x: {
      label: profileOf === 'memberships' ? 'community' : 'dimension',
      tickFormat: (k: number) => (Number.isInteger(k) ? String(k) : ''),
    },
    y: { label: 'node', domain: [nodes, 0], ticks: 4 },
    color: { type: 'identity' },
    opacity: { domain: [0, most] },
    marks: [
      Plot.rect(cells, {
        x1: ({ column }) => column - 0.5,
        x2: ({ column }) => column + 0.5,
        y1: ({ run }) => (run * nodes) / runs,
        y2: ({ run }) => ((run + 1) * nodes) / runs,
        fill: ({ value }) => (value < 0 ? 'var(--contrast)' : 'var(--accent)'),
        fillOpacity: ({ value }) => Math.abs(value),
      }),
    ],
  }));
}

export function graphView({ warnings, losses }: FitSummary, graph: GraphSummary): HTMLElement {
  const { name, nodes, links, undirected, communities, profileOf } = graph;
  const grouping =
    profileOf === 'memberships' ? 'the community that each belongs to most' : 'clusters of their positions';
  const leaders = communities.map(({ size, leaders, leaderLinks }, n) =>
    figure(
      `Community ${n + 1}`,
      `${formatNumber(size)} nodes`,
      barChart(`Community ${n + 1}`, leaders, { values: leaderLinks }),
    ),
  );
  return element(
    'section',
    { className: 'stack' },
    warningList(warnings),
    element(
      'div',
      {},
      element('h3', {}, 'The graph'),
      hint(`Model “${name}”. Nodes are ordered by ${grouping}, largest first.`),
    ),
    box(
      'card charts wide',
      figure(
        'Links',
        `${formatNumber(links)} ${undirected ? 'undirected' : 'directed'}, among ${formatNumber(nodes)} nodes`,
        matrixChart(graph),
      ),
      figure(profileOf === 'memberships' ? 'Memberships' : 'Positions', 'of the same rows', profileChart(graph)),
    ),
    element(
      'article',
      { className: 'card' },
      element('h4', {}, 'The nodes with most links'),
      box('charts', ...leaders),
    ),
    losses.length > 0 && box('card charts wide', ...lossFigures(losses)),
  );
}
