// Coupling predicts the visits to hidden places of UCLAF.
import { auc, dense, fit, toDense } from 'polyad';
import { readTensor } from 'polyad/node';
import { contiguous } from '../../dist/tensor/dense.js';
import { dataPath, hold } from './bounds.js';

async function read(name) {
  const tensor = toDense(await readTensor(dataPath(`uclaf/aaai10.uclaf.data.mat:${name}`), { absent: 'zero' }));
  return dense(
    contiguous(tensor).map((x) => Number(x > 0)),
    tensor.shape,
  );
}

const [all, seen] = [await read('UserLocAct'), await read('UserLoc')];
const isHidden = (_, cell) => (Math.floor(cell / 5) % 168) % 5 === 0;
const visits = dense(
  all.data.map((x, cell) => (isHidden(x, cell) ? NaN : x)),
  all.shape,
);
const alone = `visits[user,place,activity] ~ poisson(U[user,r] P[place,r] A[activity,r])
  U ~ gamma(shape=1.01, rate=1); P ~ gamma(shape=1.01, rate=1); A ~ gamma(shape=20, rate=100)`;
const coupled = `${alone}\nseen[user,place] ~ poisson(U[user,r] P[place,r])`;

for (const method of ['mu', 'auto']) {
  const score = async (model, data) => {
    const fitted = await fit(model, { data, sizes: { r: 10 }, method, iterations: 100 });
    return auc(all.data.filter(isHidden), (await fitted.reconstruct('visits')).data.filter(isHidden));
  };
  hold(`AUC under ${method}, visits alone`, await score(alone, { visits }), '<', 0.8);
  hold(`AUC under ${method}, coupled`, await score(coupled, { visits, seen }), '>=', 0.88);
}
