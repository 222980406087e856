// Whole fits, each side with its defaults: a peer's time over polyad's time to come within 0.1% of the peer's last loss.
import { cp, tucker } from '../dist/index.js';
import { denseTensor } from './cases.js';
import { Random } from './data.js';
import { pythonPeer } from './peers/run.js';
import { median } from './timing.js';

const RANK = 16;

function withMissing(X, share) {
  const random = new Random('missing');
  return { ...X, data: X.data.map((x) => (random.uniform() < share ? NaN : x)) };
}

/** The times to a loss, if it is reached, and to the end, with preparation. */
async function timeFit(model, X, target) {
  const start = performance.now();
  let reached = Infinity;
  const onProgress = ({ loss, warmUp }) => {
    if (!warmUp && loss <= target) reached = Math.min(reached, performance.now() - start);
  };
  const { loss, iterations } = await model({ ...X }, { rank: RANK, backend: 'cpu', threads: 2, onProgress });
  return { reached, whole: performance.now() - start, loss, iterations };
}

export async function* run() {
  const cases = [
    ['Dense CP, 200³, rank 16', cp, denseTensor(), 'whole-cp'],
    ['The same with a tenth missing', cp, withMissing(denseTensor(), 0.1), 'whole-cp'],
    ['Signed Tucker, 200³, rank 16³', tucker, denseTensor(), 'whole-tucker'],
  ];
  const peers = [];
  for (const [, , X, name] of cases) peers.push(await pythonPeer(name)(X, RANK));
  // The cases take turns, so that a change in the machine's speed falls on all alike.
  const runs = cases.map(() => []);
  for (let round = 0; round < 5; round++)
    for (const [n, [, model, X]] of cases.entries()) runs[n].push(await timeFit(model, X, 1.001 * peers[n]?.loss));
  const typical = (n, measure) => median(runs[n].map((each) => each[measure]));

  for (const [n, [name]] of cases.entries()) {
    const peer = peers[n];
    yield {
      name: `${name}: the whole fit, ${typical(n, 'iterations')} sweeps`,
      value: typical(n, 'whole'),
      unit: 'ms',
    };
    yield { name: `${name}: ${peer?.peer ?? 'TensorLy'}`, value: peer?.total ?? 'absent', unit: peer ? 'ms' : '' };
    if (!peer) continue;
    yield { name: `${name}: to the peer's loss`, value: typical(n, 'reached'), unit: 'ms' };
    yield { name: `${name}: the peer's time over that`, value: peer.total / typical(n, 'reached'), unit: '×' };
    yield { name: `${name}: last loss over the peer's`, value: typical(n, 'loss') / peer.loss, unit: '×' };
  }
  yield {
    name: 'A whole CP fit with a tenth missing, over one with none',
    value: typical(1, 'whole') / typical(0, 'whole'),
    unit: '×',
  };
}
