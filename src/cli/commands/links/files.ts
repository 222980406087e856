/** How `polyad links` reads its edges and its test pairs. */
import { atOnce } from '../../../base/work.js';
import { PolyadError, show } from '../../../base/errors.js';
import { readFrame, readTensor } from '../../../io/node.js';
import type { InternalReadOptions } from '../../../io/reading.js';
import type { Frame } from '../../../io/table/frame.js';
import { columnPhrase } from '../../../io/table/stream.js';
import { Adjacency, reversed } from '../../../models/graphs/adjacency.js';
import { toGraph } from '../../../models/graphs/graph.js';
import type { GraphModel } from '../../../models/graphs/graph-model.js';
import { namesOf } from '../../../models/graphs/network.js';
import { pairColumns, readPairs } from '../../../models/graphs/pairs.js';
import { LabelIndex } from '../../../tensor/labels.js';
import { filterEntries, sparse } from '../../../tensor/sparse.js';
import type { SparseTensor } from '../../../tensor/types.js';
import type { NodeFeatures } from '../../../models/graphs/node-features.js';

const MATRIX_FILE = /\.(mtx|npy|npz|mat|tns)(\.gz|\.zip)?(:[^/\\]*)?$/i;
/** A list of edges has the two ends, and perhaps a weight and a time. */
const MOST_LIST_COLUMNS = 4;

const isMatrixFile = (path: string, { layout, format }: InternalReadOptions): boolean =>
  layout === 'wide' || MATRIX_FILE.test(format ? `.${format}` : path);

function isSquare({ length, fields }: Frame): boolean {
  return (
    fields.length > MOST_LIST_COLUMNS &&
    Math.abs(fields.length - length) <= 1 &&
    fields.slice(1).every(({ numeric }) => numeric)
  );
}

/** A first row of names could be a header. It is a pair if one of them comes again as a node. */
async function readPairTable(path: string, options: InternalReadOptions): Promise<Frame> {
  const doubts: string[] = [];
  let warn: InternalReadOptions['onWarning'] = (text) => doubts.push(text);
  const frame = await readFrame(path, { ...options, onWarning: (text) => warn?.(text) });
  const canChoose =
    frame.hasHeader && options.header === undefined && path !== '-' && frame.fields.length <= MOST_LIST_COLUMNS;
  const nodes = canChoose ? frame.fields.slice(0, 2).flatMap(({ cells }) => cells) : [];
  if (frame.columns.slice(0, 2).some((name) => nodes.includes(name)))
    return readFrame(path, { ...options, header: false });
  warn = options.onWarning;
  for (const doubt of doubts) warn?.(doubt);
  return frame;
}

function columnsOf(frame: Frame, { axes }: InternalReadOptions): number[] {
  if (axes && axes.length !== 2) throw new PolyadError(`--axes names the two columns of nodes, not ${axes.length}`);
  return [...new Set([...(axes ?? []).map((column) => frame.column(column)), ...pairColumns(frame)])];
}

/** A column of numbers after the nodes is a weight: a row whose weight is 0 is no link, and one with none is unknown. */
function listedEdges(frame: Frame, options: InternalReadOptions): SparseTensor {
  const columns = columnsOf(frame, options);
  const names = new LabelIndex();
  const { heads, tails } = readPairs(frame, names, (label) => names.add(label), columns);
  const weight = columns.slice(2).find((column) => frame.fields[column].kind === 'number');
  const values = weight === undefined ? new Float32Array(frame.length).fill(1) : atOnce(frame.numbers(weight));
  const negative = values.findIndex((value) => value < 0);
  if (negative >= 0) throw frame.error(negative, weight!, 'is negative; a link needs a weight above 0');
  const [head, tail, ...weights] = [...columns.slice(0, 2), ...(weight === undefined ? [] : [weight])].map((column) =>
    columnPhrase(frame.cells.head, column),
  );
  const { labels } = names;
  frame.reading.tell(
    `${frame.length} pairs of ${labels.length} nodes, from ${head} to ${tail}${weights.map((each) => `, linked where ${each} is above 0`)}`,
  );
  return sparse({
    coords: [heads, tails],
    values,
    shape: [labels.length, labels.length],
    absent: 'zero',
    labels: [labels, labels],
  });
}

/** The graph, with one numbering of the nodes on both axes. */
export async function readEdges(path: string, options: InternalReadOptions): Promise<SparseTensor> {
  const frame = isMatrixFile(path, options) ? undefined : await readPairTable(path, options);
  if (frame && (options.layout || !isSquare(frame))) return listedEdges(frame, options);
  const matrix = await readTensor(path, { ...options, absent: 'zero', ...(frame && { layout: 'wide' }) });
  return toGraph(matrix, { selfLinks: true }, 2).links;
}

export const readFeatures = (path: string, options: InternalReadOptions): Promise<NodeFeatures> =>
  isMatrixFile(path, options) ? readTensor(path, { ...options, absent: 'zero' }) : readFrame(path, options);

export interface TestPairs {
  readonly pairs: string[][];
  readonly linked: Float64Array;
}

/** The two nodes of each row, and the table's other columns. */
export async function readPairLabels(
  path: string,
  options: InternalReadOptions,
): Promise<{ pairs: string[][]; frame: Frame; others: number[] }> {
  const frame = await readPairTable(path, options);
  const [head, tail, ...others] = columnsOf(frame, options);
  const ends = [head, tail].map((column) => atOnce(frame.labels(column, 'a node')));
  const [from, to] = [head, tail].map((column) => columnPhrase(frame.cells.head, column));
  frame.reading.tell(`${frame.length} pairs, from ${from} to ${to}`);
  const pairs = Array.from({ length: frame.length }, (_, row) => ends.map(({ labels, codes }) => labels[codes[row]]));
  return { pairs, frame, others };
}

export async function readTestPairs(path: string, options: InternalReadOptions): Promise<TestPairs> {
  const { pairs, frame, others } = await readPairLabels(path, options);
  const isFlag = (column: number): boolean => frame.fields[column].values.every((value) => value === 0 || value === 1);
  const answer = others.find((column) => frame.fields[column].numeric && isFlag(column)) ?? others[0];
  if (answer === undefined) throw new PolyadError(`${frame.name}: test pairs need a third column, of 0 or 1`);
  const linked = atOnce(frame.numbers(answer));
  const stray = linked.findIndex((value) => value !== 0 && value !== 1);
  if (stray >= 0) throw frame.error(stray, answer, 'is not 0 or 1');
  if (new Set(linked).size < 2) throw new PolyadError(`${frame.name}: the AUC needs pairs of both 0 and 1`);
  return { pairs, linked };
}

/** A warning, if the pairs have nodes that the fit never met. */
export function strangersAmong({ network }: GraphModel, pairs: readonly string[][]): string[] {
  const names = namesOf(network);
  const strangers = [...new Set(pairs.flat())].filter((node) => names.find(node) === undefined);
  if (!strangers.length) return [];
  return [
    `the graph lacks ${strangers.length} of the pairs' nodes, such as ${show(strangers[0])}; they are scored as having no links`,
  ];
}

/** The graph without the test pairs, which keeps all its nodes. */
export function withoutPairs(graph: SparseTensor, { pairs }: TestPairs, undirected?: boolean): SparseTensor {
  const [nodes] = graph.shape;
  const names = namesOf({ nodes, labels: graph.labels?.[0] ?? null });
  const known = pairs.map((pair) => pair.map((node) => names.find(node))).filter((pair) => !pair.includes(undefined));
  const [heads, tails] = [0, 1].map((end) => Uint32Array.from(known, (pair) => pair[end]!));
  const hidden = new Adjacency(nodes, { heads, tails }, ...(undirected ? [reversed({ heads, tails })] : []));
  return filterEntries(graph, (entry) => !hidden.has(graph.coords[0][entry], graph.coords[1][entry]));
}
