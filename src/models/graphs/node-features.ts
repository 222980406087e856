/** What is known of each node besides its links: a matrix, a side table, or a long table of nodes and tokens. */
import { atOnce } from '../../base/work.js';
import { PolyadError, show } from '../../base/errors.js';
import type { Frame } from '../../io/table/frame.js';
import { frameOf, type Records } from '../../io/table/records.js';
import { columnPhrase } from '../../io/table/stream.js';
import { toSparse, toTensor, type TensorInput } from '../../tensor/convert.js';
import type { LabelIndex } from '../../tensor/labels.js';
import { filterEntries, sparse } from '../../tensor/sparse.js';
import { isSparse, type SparseTensor } from '../../tensor/types.js';
import { featureCount } from '../features/attributes.js';
import { keyTable, understandSideTable } from '../features/side-table.js';
import { requireOrder } from '../named.js';

/** A matrix over nodes and features; a table with a row for each node; or one of nodes, tokens and perhaps counts. */
export type NodeFeatures = TensorInput | Records;

interface Read {
  /** The node of each row, or null if they are the graph's own in order. */
  readonly rows: readonly string[] | null;
  readonly matrix: SparseTensor;
}

function isMatrix(input: NodeFeatures): input is TensorInput {
  if (!Array.isArray(input)) return ['stride', 'coords'].some((key) => key in Object(input));
  const isNumbers = (row: unknown): boolean =>
    ArrayBuffer.isView(row) || (Array.isArray(row) && row.every((cell) => cell === null || typeof cell === 'number'));
  return input.every(isNumbers);
}

function fromMatrix(input: TensorInput): Read {
  const tensor = toTensor(input);
  requireOrder('features', tensor.shape.length, 2);
  const matrix = isSparse(tensor) ? tensor : toSparse(tensor, 'zero');
  return { rows: tensor.labels?.[0] ?? null, matrix };
}

/** The columns of the node, the token and perhaps its count, if some node has several tokens. */
function tokenColumns(frame: Frame): number[] | undefined {
  const fields = frame.fields.filter(({ kind }) => kind !== 'row numbers');
  if (fields.length < 2 || fields.length > 3 || fields[2]?.numeric === false) return undefined;
  const columns = fields.map(({ position }) => position);
  const [nodes, tokens] = [frame.texts(columns[0]), frame.texts(columns[1])];
  const first = new Map<string, string>();
  const hasSeveral = nodes.some((node, row) => {
    if (!first.has(node)) first.set(node, tokens[row]);
    return first.get(node) !== tokens[row];
  });
  return hasSeveral ? columns : undefined;
}

function fromTokens(frame: Frame, [node, token, count]: readonly number[]): Read {
  const [rows, tokens] = [atOnce(frame.labels(node, 'a node')), atOnce(frame.labels(token, 'a token'))];
  const values = count === undefined ? new Float32Array(frame.length).fill(1) : atOnce(frame.numbers(count));
  const phrase = (column: number): string => columnPhrase(frame.cells.head, column);
  frame.reading.tell(
    `${tokens.labels.length} tokens in ${phrase(token)}, of ${rows.labels.length} nodes in ${phrase(node)}`,
  );
  const shape = [rows.labels.length, tokens.labels.length];
  const coords = [rows.codes, tokens.codes];
  return {
    rows: rows.labels,
    matrix: sparse({ coords, values, shape, absent: 'zero', labels: [null, tokens.labels] }),
  };
}

function fromSideTable(frame: Frame, names: LabelIndex, warnings: string[]): Read {
  const table = understandSideTable(keyTable(frame, 'node', names.labels));
  warnings.push(...table.warnings);
  const width = table.attributes.reduce((total, attribute) => total + featureCount(attribute), 0);
  if (!width) throw new PolyadError(`${frame.name}: no column gives a feature; those of names or constants give none`);
  const entries = [...table.features.values()].flatMap((own, row) => own.map((entry) => [row, ...entry]));
  const [rows, columns, values] = [0, 1, 2].map((place) => entries.map((entry) => entry[place]));
  const shape = [table.features.size, width];
  return {
    rows: [...table.features.keys()],
    matrix: sparse({ coords: [rows, columns], values, shape, absent: 'zero' }),
  };
}

function read(input: NodeFeatures, names: LabelIndex, warnings: string[]): Read {
  if (isMatrix(input)) return fromMatrix(input);
  const frame = frameOf(input, 'features');
  const columns = tokenColumns(frame);
  return columns ? fromTokens(frame, columns) : fromSideTable(frame, names, warnings);
}

/** `[node, feature]`, in which a missing value is zero. Nodes that `names` lacks are added to it. */
export function readNodeFeatures(input: NodeFeatures, names: LabelIndex, warnings: string[]): SparseTensor {
  const known = names.labels.length;
  const { rows, matrix } = read(input, names, warnings);
  if (!rows && matrix.shape[0] !== known) {
    throw new PolyadError(
      `features has ${matrix.shape[0]} rows and the graph ${known} nodes; give a row for each node, or label both`,
    );
  }
  const positions = rows?.map((label) => names.find(label) ?? names.add(label));
  if (positions?.every((position) => position >= known)) {
    throw new PolyadError(
      `features has none of the graph's nodes: it has ${show(rows![0])}, and the graph ${show(names.labels[0])}`,
    );
  }
  const { coords, values, shape, labels } = filterEntries(matrix, (entry) => Boolean(matrix.values[entry]));
  if (!values.length) throw new PolyadError('every feature is zero or missing');
  return sparse({
    coords: [positions ? coords[0].map((row) => positions[row]) : coords[0], coords[1]],
    values,
    shape: [names.labels.length, shape[1]],
    absent: 'zero',
    labels: [null, labels?.[1] ?? null],
  });
}
