import { describe, expect, test } from 'vitest';
import { dense, fit, foldIn, toDense } from '../../../src/index.js';
import { relativeError } from '../../support/compare.js';
import { records } from '../../support/records.js';

const NMF = 'X[i,j] ~ poisson(W[i,r] H[r,j])';

describe('foldIn', () => {
  const H = dense(
    [
      [1, 2, 0, 1],
      [0, 1, 3, 0],
    ],
    undefined,
    { labels: [null, ['a', 'b', 'c', 'd']] },
  );
  const train = dense(
    [
      [1, 3, 3, 1],
      [2, 4, 0, 2],
    ],
    undefined,
    { labels: [['old', 'older'], H.labels![1]] },
  );
  const fitted = () => fit(NMF, { data: { X: train }, init: { H }, fixed: ['H'] });

  test('new rows are fitted against the held factors, with unmentioned counts as zeros', async () => {
    const X = records(
      [
        ['new', 'c', 15],
        ['new', 'b', 5],
      ],
      ['i', 'j'],
      'zero',
    );
    const folded = await foldIn(await fitted(), { data: { X }, index: 'i' });
    expect(folded.factors.W.labels![0]).toEqual(['new']);
    expect(relativeError(folded.factors.W.data, [0, 5])).toBeLessThan(1e-3);
    expect([...folded.factors.H.data]).toEqual([...toDense(H).data]);
  });

  test('an unknown label on another axis is refused', async () => {
    const X = records([['new', 'z', 1]], ['i', 'j'], 'zero');
    await expect(foldIn(await fitted(), { data: { X }, index: 'i' })).rejects.toThrow(/label "z" on axis 1/);
  });
});
