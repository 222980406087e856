// Time for a sweep on two threads, beside each peer on the same data.
import { fit } from '../dist/index.js';
import { cpOf, denseMatrix, denseTensor, nmfOf, sparseMatrix, sparseTensor, TUCKER } from './cases.js';
import { pythonPeer, splatt } from './peers/run.js';
import { poissonCpSweep } from './plain.js';
import { median, milliseconds, timeSweeps } from './timing.js';

const CASES = [
  ['Sparse Poisson CP, mu', cpOf('poisson'), 'mu', sparseTensor, { r: 32 }, 'pyttb', pythonPeer('poisson-cp')],
  ['Sparse Poisson CP, vb', cpOf('poisson'), 'vb', sparseTensor, { r: 32 }, 'bptf', pythonPeer('bayesian-cp')],
  ['Sparse Gaussian CP, als', cpOf('gaussian'), 'als', sparseTensor, { r: 32 }, 'SPLATT', splatt],
  ['Sparse KL NMF, mu', nmfOf('poisson'), 'mu', sparseMatrix, { r: 32 }, 'scikit-learn', pythonPeer('sparse-kl')],
  ['Dense nonnegative CP, mu', cpOf('gaussian'), 'mu', denseTensor, { r: 16 }, 'TensorLy', pythonPeer('dense-cp')],
  [
    'Dense nonnegative Tucker, mu',
    TUCKER,
    'mu',
    denseTensor,
    { p: 8, q: 8, s: 8 },
    'TensorLy',
    pythonPeer('dense-tucker'),
  ],
  ['Dense KL NMF, mu', nmfOf('poisson'), 'mu', denseMatrix, { r: 32 }, 'scikit-learn', pythonPeer('dense-kl')],
  [
    'Dense Euclidean NMF, mu',
    nmfOf('gaussian'),
    'mu',
    denseMatrix,
    { r: 32 },
    'scikit-learn',
    pythonPeer('dense-euclid'),
  ],
];

/** The whole call of `fit` under `auto`, stopped at the first loss as low as the peer's after its 200 sweeps. */
async function* timeToLoss(model, options, peer) {
  const times = [];
  let fitted;
  for (const seed of [1, 2, 3]) {
    const controller = new AbortController();
    const onProgress = ({ loss }) => loss <= peer.loss && controller.abort();
    const settings = {
      ...options,
      seed,
      backend: 'cpu',
      threads: 2,
      iterations: 1000,
      onProgress,
      signal: controller.signal,
    };
    const time = await milliseconds(async () => (fitted = await fit(model, settings)));
    times.push(fitted.loss <= peer.loss ? time : Infinity);
  }
  const name = 'Dense KL NMF, auto, to the loss of 200 peer sweeps';
  yield { name: `${name}: polyad (${fitted.iterations} sweeps)`, value: median(times), unit: 'ms' };
  yield { name: `${name}: ${peer.peer}`, value: peer.total, unit: 'ms' };
  yield { name: `${name}: ratio`, value: peer.total / median(times), unit: '×' };
}

async function* plainJavaScript(name, X, rank, ours) {
  const factors = X.shape.map((size) => new Float32Array(size * rank).map((_, i) => 1 + Math.sin(i) / 2));
  const times = [];
  for (let sweep = 0; sweep < 3; sweep++) times.push(await milliseconds(() => poissonCpSweep(X, factors, rank)));
  yield { name: `${name}: plain JavaScript, one thread`, value: median(times), unit: 'ms' };
  yield { name: `${name}: ratio to plain JavaScript`, value: median(times) / ours, unit: '×' };
}

export async function* run() {
  for (const [name, model, method, data, sizes, peerName, timePeer] of CASES) {
    const X = data();
    const [rank] = Object.values(sizes);
    const { sweep, preparation } = await timeSweeps(
      model,
      { data: { X }, sizes, method },
      X.coords ? [10, 60] : [10, 210],
    );
    yield { name: `${name}: polyad`, value: sweep, unit: 'ms' };
    yield { name: `${name}: preparation`, value: preparation, unit: 'ms' };
    const peer = await timePeer(X, rank);
    yield { name: `${name}: ${peer?.peer ?? peerName}`, value: peer?.sweep ?? 'not installed', unit: peer ? 'ms' : '' };
    if (peer) yield { name: `${name}: ratio`, value: peer.sweep / sweep, unit: '×' };
    if (peer?.loss) yield* timeToLoss(model, { data: { X }, sizes }, peer);
    if (name === CASES[0][0]) yield* plainJavaScript(name, X, rank, sweep);
  }
}
