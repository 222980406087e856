import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { loadModel, writeTensor } from '../../src/node.js';
import { Random } from '../../src/math/random.js';
import { plantedCp } from '../support/planted.js';
import { commandLine } from '../support/command-line.js';

const CP = 'X[i,j,k] ~ poisson(A[i,r] B[j,r] C[k,r])';
const X = plantedCp(new Random(1), 12, 3, { scale: 3 });

describe('polyad select', () => {
  const { cwd, run, output } = commandLine();
  const [counts, saved] = [join(cwd, 'counts.npy'), join(cwd, 'best.npz')];
  beforeAll(() => writeTensor(counts, X));

  test('ranks a named model, and saves the best fit', async () => {
    const { best, recommended, candidates } = JSON.parse(
      output('select', 'cp', counts, '--loss', 'poisson', '--size', 'r=2..4', '--out', saved, '--json'),
    );
    expect([best.sizes.r, candidates.length, (await loadModel(saved)).loss]).toEqual([3, 3, best.score]);
    expect([recommended, best.coreConsistency > 80]).toEqual([best, true]);
  });

  test('prints a table of several models', async () => {
    const flags = [
      '--versus',
      'X[i,j,k] ~ poisson(a[i])',
      '--data',
      `X=${counts}`,
      '--size',
      'r=1,3',
      '--restarts',
      '1',
    ];
    expect(output('select', CP, ...flags)).toMatch(
      /model 1 r=3 .* best[^]*model 2 [^]*best: model 1 r=3\nrecommended: model 1 r=3/,
    );
  });

  test('says what a list of sizes looks like', async () => {
    expect(run('select', CP, counts, '--size', 'r=5..2')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/takes sizes such as 2\.\.10/),
    });
  });
});
