/** The roles that nodes start in. From a random start the triples are too weak a signal to find communities. */
import { rowMajor } from '../../../tensor/dense.js';
import type { DenseTensor } from '../../../tensor/types.js';
import type { Adjacency } from '../adjacency.js';

/** The share of a node's start that is spread over all roles. */
const SPREAD = 0.1;

/**
 * `[node, role]`. The roles take equal shares of the linked nodes in turn. Each grows by the free node that has most links
 * into it, and so tends to fill one community before it enters another.
 */
export function seededRoles(neighbours: Adjacency, roles: number): DenseTensor {
  const { nodes } = neighbours;
  const linked = Uint32Array.from(Array(nodes).keys()).filter((node) => neighbours.degree(node));
  const shares = new Float32Array(nodes * roles).fill(SPREAD / roles);
  const isTaken = new Uint8Array(nodes);
  let [taken, root] = [0, 0];
  for (let role = 0; role < roles; role++) {
    // A node is on the stack of each number of links that it has had. The highest is reached first.
    const [linksIn, stacks] = [new Uint32Array(nodes), [] as number[][]];
    while (taken * roles < (role + 1) * linked.length) {
      while (stacks.at(-1)?.length === 0) stacks.pop();
      const node = stacks.at(-1)?.pop() ?? linked[root++];
      if (isTaken[node]) continue;
      isTaken[node] = 1;
      taken++;
      shares[node * roles + role] += 1 - SPREAD;
      for (const other of neighbours.of(node)) {
        if (isTaken[other]) continue;
        while (stacks.length <= linksIn[other]) stacks.push([]);
        stacks[linksIn[other]++].push(other);
      }
    }
  }
  return rowMajor(shares, [nodes, roles]);
}
