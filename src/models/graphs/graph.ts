/** A graph or a set of triples, with one numbering of its nodes on both axes. */
import { PolyadError, show } from '../../base/errors.js';
import { passing } from '../../base/options.js';
import { bindProblem } from '../../factorization/problem/bind.js';
import { parseModel } from '../../factorization/solvers/vocabulary.js';
import { toSparse, toTensor, type TensorInput } from '../../tensor/convert.js';
import { checkSparse } from '../../tensor/sparse.js';
import { isSparse, type SparseTensor, type Tensor } from '../../tensor/types.js';
import { requireOrder } from '../named.js';

export interface GraphOptions {
  /** Each link, and each missing pair, also holds in the other direction. */
  undirected?: boolean;
  /** Whether a node's link to itself is data. Default false for a graph, and true for triples. */
  selfLinks?: boolean;
  /** Which of three axes holds the relation. By default, the one that is least like the other two. */
  relationAxis?: number;
}

export const GRAPH_OPTIONS = passing(['undirected', 'selfLinks', 'relationAxis']);

function relationAxisOf({ shape, labels }: Tensor, given?: number): number {
  if (given !== undefined) {
    if ([0, 1, 2].includes(given)) return given;
    throw new PolyadError(`relationAxis must be 0, 1 or 2, not ${show(given)}`);
  }
  const likeness = (a: number, b: number): number => {
    if (!labels?.[a] || !labels[b]) return Number(shape[a] === shape[b]);
    const names = new Set(labels[a]);
    const common = labels[b].filter((label) => names.has(label)).length;
    return common / (shape[a] + shape[b] - common);
  };
  const ofOthers = [likeness(1, 2), likeness(0, 2), likeness(0, 1)];
  const most = Math.max(...ofOthers);
  // Files of triples usually list head, relation, tail.
  return ofOthers[1] === most ? 1 : ofOthers.indexOf(most);
}

/** The operands that tie the node axes, over the indices of `indicesOf`. */
export const blockProduct = (order: number): string => `U[head,p] G[${order === 3 ? 'relation,' : ''}p,q] U[tail,q]`;

export interface Graph {
  /** Entries of 1, 0 or NaN. */
  readonly links: SparseTensor;
  /** `head`, `tail` and perhaps `relation`, in the order of the axes. */
  readonly indices: readonly string[];
}

/** Any value above zero is a link. */
export function toGraph(input: TensorInput, options: GraphOptions, mostAxes = 3): Graph {
  const tensor = toTensor(input);
  const order = tensor.shape.length;
  requireOrder('a graph', order, 2, mostAxes);
  const indices =
    order === 2
      ? ['head', 'tail']
      : ['head', 'tail'].toSpliced(relationAxisOf(tensor, options.relationAxis), 0, 'relation');
  // Binding joins the labels of the two node axes, and refuses what no link can be.
  const model = parseModel(`links[${indices}] ~ poisson(${blockProduct(order)})`);
  const [{ data, summary }] = bindProblem(model, { data: { links: tensor }, sizes: { p: 1 } }).observations;
  if (!summary.nonzero) throw new PolyadError('the graph has no link');
  if (summary.min > 0 && isSparse(data) && data.absent === 'missing') {
    throw new PolyadError("the graph has no zeros; if it lists only the links, give it absent 'zero'");
  }
  const listed = isSparse(data) ? data : toSparse(data, 'zero');
  const [head, tail] = [indices.indexOf('head'), indices.indexOf('tail')];
  const { undirected = false, selfLinks = order === 3 } = options;

  const coords = indices.map((): number[] => []);
  const values: number[] = [];
  const put = (cell: readonly number[], value: number): void => {
    cell.forEach((position, axis) => coords[axis].push(position));
    values.push(value);
  };
  listed.values.forEach((value, entry) => {
    const cell = listed.coords.map((list) => list[entry]);
    if (!selfLinks && cell[head] === cell[tail]) return;
    put(cell, value);
    if (undirected) put(cell.with(head, cell[tail]).with(tail, cell[head]), value);
  });
  if (!selfLinks && listed.absent === 'zero') {
    for (let relation = 0; relation < (listed.shape[indices.indexOf('relation')] ?? 1); relation++) {
      for (let node = 0; node < listed.shape[head]; node++) {
        put(
          indices.map((index) => (index === 'relation' ? relation : node)),
          NaN,
        );
      }
    }
  }
  const links = checkSparse({ ...listed, coords, values, repeated: 'sum' });
  return { links: { ...links, values: links.values.map(Math.sign) }, indices };
}
