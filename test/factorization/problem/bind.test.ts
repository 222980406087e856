import { describe, expect, test } from 'vitest';
import { fit, sparse } from '../../../src/index.js';
import { relativeError } from '../../support/compare.js';
import { records } from '../../support/records.js';

const NMF = 'X[i,j] ~ poisson(W[i,r] H[r,j])';

describe('labels', () => {
  const model = 'X[u,i] ~ poisson(a[u] b[i]); Y[u,f] ~ poisson(a[u] c[f])';
  const X = records(
    [
      ['ann', 'tea', 2],
      ['bob', 'tea', 4],
      ['ann', 'jam', 1],
      ['bob', 'jam', 2],
    ],
    ['u', 'i'],
    'zero',
  );

  test.each([1, 40])(
    'tensors are joined by label, and a label that one lacks is missing there (%i columns)',
    async (columns) => {
      const Y = records(
        [
          ['cy', 'f0', 9],
          ['bob', 'f0', 6],
        ],
        ['u', 'f'],
        'zero',
      );
      const wide = sparse({ ...Y, shape: [2, columns], labels: [Y.labels![0], null] });
      const fitted = await fit(model, { data: { X, Y: wide }, tolerance: 0 });
      expect(fitted.factors.a.labels).toEqual([['ann', 'bob', 'cy']]);
      expect(
        relativeError(
          [...(await fitted.predict('X', [['cy', 'tea']])), ...(await fitted.predict('Y', [['ann', 0]]))],
          [6, 3],
        ),
      ).toBeLessThan(1e-3);
      await expect(fitted.predict('X', [['zed', 'tea']])).rejects.toThrow(/cell 1 has u = "zed", which is not a label/);
      await expect(fitted.predict('Y', [['ann', columns]])).rejects.toThrow(/not a position from 0 to/);
    },
  );

  test('numbered labels line up with the positions of unlabelled data', async () => {
    const numbered = records(
      [
        [1, 'x', 4],
        [0, 'x', 2],
      ],
      ['u', 'i'],
      'zero',
    );
    const fitted = await fit(model, { data: { X: numbered, Y: [[10], [20]] } });
    expect([fitted.factors.a.labels, fitted.warnings]).toEqual([[['0', '1']], []]);
    expect(fitted.loss).toBeLessThan(1e-3);
    expect((await fit(model, { data: { X, Y: [[10], [20]] } })).warnings[0]).toMatch(/axis 0 of data Y has no labels/);
  });

  test('names that objects have of their own are ordinary names', async () => {
    const fitted = await fit('toString[constructor] ~ poisson(__proto__[constructor])', {
      data: { toString: [1, 2] } as any,
    });
    expect(relativeError(Object.values(fitted.factors)[0].data, [1, 2])).toBeLessThan(1e-5);
  });
});

describe('rows that no cell touches', () => {
  const data = {
    X: [
      [1, 2],
      [NaN, NaN],
      [3, 6],
    ],
  };

  test('take the mean of the other rows, with a warning', async () => {
    const { factors, warnings } = await fit(NMF, { data, sizes: { r: 1 } });
    expect(factors.W.data[1]).toBeCloseTo((factors.W.data[0] + factors.W.data[2]) / 2, 5);
    expect(warnings).toEqual(['no observed cell touches W at i = 1; there it takes the mean of its other rows']);
  });

  test.each([
    [`${NMF}; W ~ gamma(shape=3, rate=4)`, 'mu', 0.5],
    [`${NMF}; W ~ gamma(shape=3, rate=4)`, 'auto', 0.5],
    ['X[i,j] ~ gaussian(W[i,r] H[r,j]); W ~ normal(sd=1)', 'auto', 0],
  ])('take the mode of their prior in %s under %s', async (model, method: any, mode) => {
    expect((await fit(model, { data, sizes: { r: 1 }, method })).factors.W.data[1]).toBeCloseTo(mode, 5);
  });
});
