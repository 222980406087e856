// Models of a clustered, heavy-tailed graph of a million edges, against one of a tenth of them.
import { Random } from './data.js';
import { withSaved } from './files.js';
import { scaled } from './settings.js';
import { inFreshProcess } from './timing.js';

const EDGES = 1e6;
/** Each new node has this many links. After its first, each closes a triangle with this chance. */
const [LINKS, CLOSING] = [5, 0.6];

/** Preferential attachment with triad formation (Holme and Kim 2002). A few links are drawn twice. */
function grownGraph(edges) {
  const nodes = Math.max(4 * LINKS, Math.round(edges / LINKS));
  const random = new Random('graph');
  const pick = (list) => list[random.integer(list.length)];
  const [heads, tails, neighbours] = [[1], [0], [[1], [0]]];
  for (let node = 2; node < nodes; node++) {
    // An end of a random link is a node drawn by its degree.
    const byDegree = () => pick(random.uniform() < 0.5 ? heads : tails);
    const own = [byDegree()];
    for (let anchor = own[0]; own.length < LINKS;)
      own.push(random.uniform() < CLOSING ? pick(neighbours[anchor]) : (anchor = byDegree()));
    neighbours.push(own);
    for (const other of own) {
      heads.push(node);
      tails.push(other);
      neighbours[other].push(node);
    }
  }
  const coords = [heads, tails].map((list) => Uint32Array.from(list));
  return { coords, values: new Float32Array(heads.length).fill(1), shape: [nodes, nodes], absent: 'zero' };
}

async function measure(model) {
  const fitOf = (edges) =>
    withSaved(grownGraph(scaled(edges)), (folder) => inFreshProcess('fresh/graph-fit.js', { model, folder }));
  const [small, large] = [await fitOf(EDGES / 10), await fitOf(EDGES)];
  return [
    {
      Model: model,
      '0.1 M edges, s': small.seconds,
      '1 M edges, s': large.seconds,
      'Ratio (at most 12)': large.seconds / small.seconds,
      'CPU time of 1 M edges, s': large.cpuSeconds,
      'Ratio of CPU times': large.cpuSeconds / small.cpuSeconds,
      'Peak memory, GB (under 2)': large.peak / 1e9,
    },
  ];
}

export const CASES = { auto: () => measure('auto'), triangles: () => measure('triangles') };
