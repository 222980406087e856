// Default fits to data on which plain alternating least squares goes wrong: the median and the worst of ten seeds.
import { cp, factorMatch, parafac2, tensorTrain, tucker } from '../../dist/index.js';
import { readTensor } from '../../dist/node.js';
import { contiguous } from '../../dist/tensor/dense.js';
import { errorOf, exactFor, hidden, plantedFactors, shiftingPeaks } from '../../test/support/decomposed.js';
import { dataPath, hold } from './bounds.js';

async function read(path) {
  const tensor = await readTensor(dataPath(path));
  return { data: contiguous(tensor), shape: tensor.shape };
}

const [kinetic, il2] = [await read('kinetic/kinetic.npy'), await read('tensorly-il2/IL2_Response_Tensor.npy')];

const onSeen = (model, rank, dataFor) => async (seed) => {
  const X = await dataFor(seed);
  return errorOf(await model(X, { rank, seed }), X);
};
const onHidden = (share, dataFor) => async (seed) => {
  const X = dataFor(seed);
  const seen = hidden(X, share, seed);
  return errorOf(await cp(seen, { rank: 3, seed }), X, seen);
};
const mismatch = (planting, rank) => async (seed) => {
  const { X, factors } = plantedFactors(seed, planting);
  return 1 - factorMatch(factors, await cp(X, { rank, seed }));
};

async function ofParafac2(seed) {
  const { slices } = shiftingPeaks();
  const { loss } = await parafac2(slices, { rank: 3, seed });
  return Math.sqrt(2 * loss) / Math.hypot(...slices.map(({ data }) => Math.hypot(...data)));
}

const CASES = [
  ['kinetic, Tucker of rank 4', onSeen(tucker, 4, () => kinetic), 0.0272],
  ['IL-2, Tucker of rank 3', onSeen(tucker, 3, () => il2), 0.2025],
  ['exact Tucker, 20³ at rank 4', onSeen(tucker, 4, (seed) => exactFor(tucker, [20, 20, 20], 4, seed)), 1e-5],
  ['exact tensor train, 3³', onSeen(tensorTrain, 3, (seed) => exactFor(tensorTrain, [3, 3, 3], 3, seed)), 1e-5],
  ['IL-2, CP, on the 70% that are hidden', onHidden(0.7, () => il2), 0.61],
  ['planted CP, on the 90% that are hidden', onHidden(0.9, (seed) => plantedFactors(seed).X), 0.9],
  ['sizes 1, 0.1 and 0.01: 1 − match', mismatch({ weights: [1, 0.1, 0.01] }, 3), 0.005],
  ['an offset of 100: 1 − match', mismatch({ offset: 100 }, 4), 0.005],
  ['PARAFAC2 of shifting peaks', ofParafac2, 1e-5],
];

for (const [name, measure, bound] of CASES) {
  const errors = [];
  for (let seed = 1; seed <= 10; seed++) errors.push(await measure(seed));
  errors.sort((a, b) => a - b);
  hold(`${name}: median ${errors[5].toPrecision(4)}, worst`, errors[9], '<=', bound);
}
