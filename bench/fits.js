// Whole fits, each side with its defaults: a peer's time over polyad's time to come within 0.1% of the peer's last loss.
import { casesOf, denseMatrix, denseTensor, sparseMatrix, tensorWithGaps } from './cases.js';
import { withSaved } from './files.js';
import { pythonPeer } from './peers/python.js';
import { runPeer } from './peers/run.js';
import { settings } from './settings.js';
import { ABSENT, speedUp } from './table.js';
import { onTargets, WHOLE } from './targets.js';
import { inFreshProcess, medianOf, withEmptyCache } from './timing.js';

const FITS = {
  'dense-nmf': ['Dense NMF, 2,000², rank 32', 'nmf', denseMatrix, { rank: 32 }, 'NMF of scikit-learn'],
  'sparse-nmf': ['Sparse NMF, 2 M entries, rank 32', 'nmf', sparseMatrix, { rank: 32 }, 'NMF of scikit-learn'],
  'sparse-svd': ['The same matrix, signed', 'cp', sparseMatrix, { rank: 32 }, 'TruncatedSVD of scikit-learn'],
  cp: ['Dense CP, 200³, rank 16', 'cp', denseTensor, { rank: 16 }, 'parafac of TensorLy'],
  missing: ['Dense CP with a tenth missing', 'cp', tensorWithGaps, { rank: 16 }, 'parafac of TensorLy'],
  tucker: ['Signed Tucker, 200³, rank 16³', 'tucker', denseTensor, { rank: 16 }, 'tucker of TensorLy'],
  'dense-kl': ['Dense KL NMF', 'nmf', denseMatrix, { rank: 32, loss: 'poisson' }, '200 mu sweeps of scikit-learn'],
};

/**
 * `cold` is the first fit of a process with an empty cache of compiled kernels, and `first` that of the next process, which
 * finds the cache warm. `later` are that process's further fits, of which the last goes on to its own end.
 */
const timeFits = (task) =>
  withEmptyCache((env) => {
    const [cold] = inFreshProcess('fresh/whole-fits.js', { ...task, stops: [true] }, env);
    const stops = [...Array(settings.repeats).fill(true), false];
    const [first, ...later] = inFreshProcess('fresh/whole-fits.js', { ...task, stops }, env);
    // JSON has no infinity.
    for (const run of [cold, first, ...later]) run.time ??= Infinity;
    return { cold: cold.time, first: first.time, warm: medianOf(later, 'time'), last: later.at(-1) };
  });

export const CASES = casesOf(FITS, async ([title, model, data, options, peerName], name) => {
  const X = data();
  const task = { script: 'fits.py', name, X, rank: options.rank };
  const peer = await runPeer(peerName, `fits:${name}`, () => pythonPeer(task));
  const goal = peer.loss && 1.001 * peer.loss;
  const results = await withSaved(X, (folder) =>
    onTargets((target) => timeFits({ target, folder, model, options, goal }), WHOLE),
  );
  return results.map(([target, { cold, first, warm, last } = {}]) => ({
    Case: title,
    Peer: peer.title,
    'Peer, ms': peer.total,
    Target: last?.backend === target ? target : `${target}: ${last?.backend ?? ABSENT}`,
    [`To ${goal ? 'its loss' : 'the end'}, warm, ms`]: warm,
    Ratio: speedUp(peer.total, warm),
    'New process, warm cache, ms': first,
    'Ratio, new process': speedUp(peer.total, first),
    'Cold cache, ms': cold,
    'Ratio, cold': speedUp(peer.total, cold),
    'To its own end, ms': last?.whole,
    Sweeps: last?.iterations,
    [goal ? "Last loss over the peer's" : 'Last loss']: last && (last.loss / (peer.loss ?? 1)).toPrecision(6),
  }));
});

export const EXTRA = ['dense-kl'];
