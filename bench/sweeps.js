// Time for a sweep on two threads, beside each peer on the same data.
import { casesOf, JOBS } from './cases.js';
import { plainJavaScript } from './peers/plain.js';
import { limit, splatt } from './peers/programs.js';
import { pythonPeer } from './peers/python.js';
import { runPeer } from './peers/run.js';
import { speedUp } from './table.js';
import { columnsOf, onTargets } from './targets.js';
import { timeSweeps } from './timing.js';

const PEERS = {
  'sparse-mu': {
    'Plain C, numerators only': limit,
    pyttb: pythonPeer,
    'Plain JavaScript, one thread': plainJavaScript,
  },
  'sparse-vb': { bptf: pythonPeer },
  'sparse-als': { SPLATT: splatt },
  'sparse-kl': { 'scikit-learn': pythonPeer },
  'dense-cp': { TensorLy: pythonPeer },
  'dense-tucker': { TensorLy: pythonPeer },
  'dense-kl': { 'scikit-learn': pythonPeer },
  'dense-euclid': { 'scikit-learn': pythonPeer },
  'poisson-cp': { NNEinFact: pythonPeer },
  'poisson-train': { NNEinFact: pythonPeer },
};

export const CASES = casesOf(JOBS, async function* (job, name) {
  const X = job.data();
  const [rank] = Object.values(job.sizes);
  const ours = await onTargets(async (target) => (await timeSweeps([target, { ...job, checks: X.coords ? 3 : 6 }]))[0]);
  for (const [title, time] of Object.entries(PEERS[name])) {
    const peer = await runPeer(title, `sweeps:${name}`, () => time({ X, rank, script: 'sweeps.py', name }));
    yield {
      Case: job.title,
      Peer: peer.title,
      'Peer, ms': peer.sweep,
      ...columnsOf(ours, {
        ms: ({ sweep }) => sweep,
        ratio: ({ sweep }) => speedUp(peer.sweep, sweep),
        'preparation, ms': ({ preparation }) => preparation,
      }),
    };
  }
});
