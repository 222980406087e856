/** The signals of a link between two nodes, which `'auto'` blends. */
import { dot } from '../../../math/linalg.js';
import { contiguous } from '../../../tensor/dense.js';
import { Adjacency, reversed, visitSome, type Pairs } from '../adjacency.js';
import { linksOf, neighboursOf, type Network } from '../network.js';
import type { View } from './views.js';

export type Signal = (head: number, tail: number) => number;

/** So that a pair of hubs costs no more than this: the neighbours that are looked at, and those that a path of three goes through. */
const [MOST_COMPARED, MOST_THROUGH] = [128, 32];

/** The sum of `weigh` over the nodes that are neighbours of `a` in one graph and of `b` in another. */
function overCommon(
  first: Adjacency,
  a: number,
  second: Adjacency,
  b: number,
  weigh: (node: number) => number,
): number {
  if (first.degree(a) > second.degree(b)) return overCommon(second, b, first, a, weigh);
  let total = 0;
  visitSome(first.of(a), MOST_COMPARED, (node, stride) => second.has(b, node) && (total += stride * weigh(node)));
  return total;
}

/** Each step of a path weighs 1 / √(the degrees of its ends). */
function pathsOfThree(neighbours: Adjacency, a: number, b: number): number {
  if (neighbours.degree(a) > neighbours.degree(b) || (neighbours.degree(a) === neighbours.degree(b) && a > b))
    return pathsOfThree(neighbours, b, a);
  const weigh = (node: number): number => neighbours.degree(node) ** -0.5;
  let total = 0;
  visitSome(neighbours.of(a), MOST_THROUGH, (node, stride) => {
    if (node !== b)
      total +=
        stride * weigh(node) * overCommon(neighbours, node, neighbours, b, (next) => (next === a ? 0 : weigh(next)));
  });
  return total && total * weigh(a) * weigh(b);
}

/** Chances of a walk are put on a log scale, down to about this size. */
const LEAST_CHANCE = 0.01;

function neighbourhoodSignals(neighbours: Adjacency): Record<string, Signal> {
  const fewer: Signal = (a, b) => Math.min(neighbours.degree(a), neighbours.degree(b));
  return {
    'lower degree': (a, b) => Math.log1p(fewer(a, b)),
    'higher degree': (a, b) => Math.log1p(Math.max(neighbours.degree(a), neighbours.degree(b))),
    'no links': (a, b) => Number(!fewer(a, b)),
    'common neighbours': (a, b) => Math.log1p(overCommon(neighbours, a, neighbours, b, () => 1)),
    'rare common neighbours': (a, b) =>
      Math.log1p(overCommon(neighbours, a, neighbours, b, (node) => 1 / neighbours.degree(node)) / LEAST_CHANCE),
    'paths of three': (a, b) => Math.log1p(pathsOfThree(neighbours, a, b) / LEAST_CHANCE),
  };
}

function directionSignals(nodes: number, links: Pairs): Record<string, Signal> {
  const [out, into] = [new Adjacency(nodes, links), new Adjacency(nodes, reversed(links))];
  return {
    'link back': (head, tail) => Number(out.has(tail, head)),
    'links from the head': (head) => Math.log1p(out.degree(head)),
    'links to the tail': (_, tail) => Math.log1p(into.degree(tail)),
    'links to the head': (head) => Math.log1p(into.degree(head)),
    'links from the tail': (_, tail) => Math.log1p(out.degree(tail)),
    'paths forward': (head, tail) => Math.log1p(overCommon(out, head, into, tail, () => 1)),
  };
}

function viewSignal({ heads, tails = heads, leastRate }: View, undirected: boolean): Signal {
  const [left, right, [, width]] = [contiguous(heads), contiguous(tails), heads.shape];
  // The rows of a node past the last are empty.
  const product: Signal = (a, b) =>
    Math.max(a, b) < heads.shape[0]
      ? dot(left.subarray(a * width, (a + 1) * width), right.subarray(b * width, (b + 1) * width))
      : 0;
  const bothWays: Signal = undirected && tails !== heads ? (a, b) => (product(a, b) + product(b, a)) / 2 : product;
  return leastRate ? (a, b) => Math.log1p(bothWays(a, b) / leastRate) : bothWays;
}

export function signalsOf(network: Network, views: Readonly<Record<string, View>>): Record<string, Signal> {
  const links = linksOf(network);
  return {
    ...neighbourhoodSignals(neighboursOf(network, links)),
    ...(!network.undirected && directionSignals(network.nodes, links)),
    ...Object.fromEntries(Object.entries(views).map(([name, view]) => [name, viewSignal(view, network.undirected)])),
  };
}
