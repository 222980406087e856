// The synthetic network of Ho (2014): three groups of nodes keep their roles, and a fourth drifts through all three.
//   node examples/drifting-memberships.js [seed] [roles to try, as 2,3,4] [clusters to try]
import { dense, driftingMemberships } from 'polyad';

const [TIMES, NODES] = [5, 200];
const BLOCKS = [
  [1, 0.25, 0],
  [0, 1, 0.25],
  [0, 0, 1],
];
const DRIFT = [
  [0.6, 0.3, 0.1],
  [0.3, 0.6, 0.1],
  [0.1, 0.8, 0.1],
  [0.1, 0.6, 0.3],
  [0.1, 0.3, 0.6],
];
const ROLES = [0, 1, 2];

function truth(t, node) {
  const group = Math.floor(node / 50);
  return group === 3 ? DRIFT[t] : ROLES.map((role) => (role === group ? 0.9 : 0.05));
}

let state = Number(process.argv[2] ?? 1);
const uniform = () => (state = (state * 48271) % 2147483647) / 2147483647;
const dot = (a, b) => a.reduce((sum, value, k) => sum + value * b[k], 0);
const links = Float32Array.from({ length: TIMES * NODES * NODES }, (_, cell) => {
  const [t, sender, receiver] = [Math.floor(cell / NODES ** 2), Math.floor(cell / NODES) % NODES, cell % NODES];
  return (
    uniform() <
    dot(
      truth(t, sender),
      BLOCKS.map((row) => dot(row, truth(t, receiver))),
    )
  );
});
const network = dense(links, [TIMES, NODES, NODES]);

/** The mean distance from the true memberships, under the best matching of the roles. */
function membershipError({ memberships: { data } }) {
  const errors = ['012', '021', '102', '120', '201', '210'].map((matching) => {
    let total = 0;
    for (let site = 0; site < TIMES * NODES; site++) {
      const shares = truth(Math.floor(site / NODES), site % NODES);
      total += Math.hypot(...shares.map((share, role) => data[3 * site + Number(matching[role])] - share));
    }
    return total / (TIMES * NODES);
  });
  return Math.min(...errors);
}

for (const clusters of [1, 4]) {
  const fitted = await driftingMemberships(network, { roles: 3, clusters });
  console.log(`3 roles, ${clusters} clusters: membership error ${membershipError(fitted).toFixed(4)}`);
}
const [roles, clusters] = process.argv.slice(3).map((list) => list.split(',').map(Number));
const chosen = await driftingMemberships(network, { roles, clusters });
console.table(
  chosen.candidates.map((candidate) => ({
    ...candidate,
    bound: Math.round(candidate.bound),
    score: Math.round(candidate.score),
  })),
);
console.log(`chosen: ${chosen.roles} roles, ${chosen.clusters} clusters`);
