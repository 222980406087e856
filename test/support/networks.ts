import { Random } from '../../src/math/random.js';
import { sparse } from '../../src/tensor/sparse.js';

export const nameOf = (node: number) => `n${node}`;

export function graphOf(links: number[][], nodes: number) {
  const labels = Array.from({ length: nodes }, (_, node) => nameOf(node));
  const coords = [0, 1].map((end) => links.map((link) => link[end]));
  return sparse({
    coords,
    values: links.map(() => 1),
    shape: [nodes, nodes],
    absent: 'zero',
    labels: [labels, labels],
  });
}

/** Draws each pair once, and hides a tenth of them as zeros. `pairs` are those, by label, and `linked` what they were. */
export function plantedLinks(seed: string, nodes: number, chance: (a: number, b: number) => number, directed = false) {
  const random = new Random(seed);
  const [links, pairs, linked] = [[], [], []];
  for (let a = 0; a < nodes; a++) {
    for (let b = directed ? 0 : a + 1; b < nodes; b++) {
      const isLink = a !== b && random.uniform() < chance(a, b);
      if (a !== b && random.uniform() < 0.1) {
        pairs.push([nameOf(a), nameOf(b)]);
        linked.push(Number(isLink));
      } else if (isLink) links.push([a, b]);
    }
  }
  return { graph: graphOf(links, nodes), links, pairs, linked };
}

/** Three circles of friends, of consecutive nodes. */
export const circles = (nodes = 45) =>
  plantedLinks('circles', nodes, (a, b) => (Math.floor((3 * a) / nodes) === Math.floor((3 * b) / nodes) ? 0.7 : 0.02));
