import { expect, test } from 'vitest';
import { cp, dense, fit } from '../../src/index.js';
import { readTensor } from '../../src/node.js';
import { toDense } from '../../src/tensor/convert.js';
import { contiguous } from '../../src/tensor/dense.js';
import { auc } from '../../src/math/metrics.js';
import { describeShared, sharedPath } from '../support/shared.js';

async function read(path: string, convert: (x: number) => number) {
  const tensor = toDense(await readTensor(sharedPath(`data/${path}`), { absent: 'zero' }));
  return dense(contiguous(tensor).map(convert), tensor.shape);
}

describeShared('accuracy on real data', () => {
  test.each(['mu', 'auto'] as const)(
    'under %s, coupling predicts the visits to hidden places of UCLAF',
    async (method) => {
      const [all, seen] = await Promise.all(
        ['UserLocAct', 'UserLoc'].map((name) => read(`uclaf/aaai10.uclaf.data.mat:${name}`, (x) => Number(x > 0))),
      );
      const isHidden = (_, cell: number) => (Math.floor(cell / 5) % 168) % 5 === 0;
      const visits = dense(
        all.data.map((x, cell) => (isHidden(x, cell) ? NaN : x)),
        all.shape,
      );
      const alone = `visits[user,place,activity] ~ poisson(U[user,r] P[place,r] A[activity,r])
      U ~ gamma(shape=1.01, rate=1); P ~ gamma(shape=1.01, rate=1); A ~ gamma(shape=20, rate=100)`;
      const score = async (model, data) => {
        const fitted = await fit(model, { data, sizes: { r: 10 }, method, iterations: 100 });
        return auc(all.data.filter(isHidden), (await fitted.reconstruct('visits')).data.filter(isHidden));
      };
      const scores = [
        await score(alone, { visits }),
        await score(`${alone}\nseen[user,place] ~ poisson(U[user,r] P[place,r])`, { visits, seen }),
      ];
      console.log(`UCLAF AUC under ${method}: alone ${scores[0].toFixed(3)}, coupled ${scores[1].toFixed(3)}`);
      expect(scores[0]).toBeLessThan(0.8);
      expect(scores[1]).toBeGreaterThanOrEqual(0.88);
    },
  );

  test.each(['mu', 'auto'] as const)(
    'under %s, nonnegative CP of rank 3 explains nearly all of the amino acid data',
    async (method) => {
      const X = await read('amino/amino.mat:X', (x) => Math.max(x, 0));
      const { loss, iterations } = await cp(X, { rank: 3, nonnegative: true, method });
      const explained = 1 - (2 * loss) / X.data.reduce((sum, x) => sum + x * x, 0);
      console.log(`amino acids under ${method}: ${(100 * explained).toFixed(3)}% in ${iterations} sweeps`);
      expect(explained).toBeGreaterThanOrEqual(0.999);
    },
  );
});
