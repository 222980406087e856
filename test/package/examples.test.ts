import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { describeShared, sharedPath } from '../support/shared.js';
import { outputOf, repoPath } from '../support/start.js';

const example = (path: string, ...args: string[]) => outputOf(process.execPath, [path, ...args], repoPath());
const figure = (text: string, pattern: RegExp) => Number(pattern.exec(text)?.[1]);

test('every example is run by a test', () => {
  const tests = readdirSync(repoPath('test'), { recursive: true, encoding: 'utf8' }).filter((name) =>
    name.endsWith('.test.ts'),
  );
  const text = tests.map((name) => readFileSync(repoPath(`test/${name}`), 'utf8')).join();
  expect(readdirSync(repoPath('examples')).filter((name) => !text.includes(`examples/${name}`))).toEqual([]);
});

test('the coupled model restores missing frames better than the mean spectrum does', async () => {
  const text = await example('examples/spectrogram.js');
  expect(figure(text, /restored: ([\d.]+) dB/)).toBeGreaterThan(figure(text, /mean spectrum: ([\d.]+) dB/) + 5);
});

test('the recommender example gives a newcomer who likes science books of science', async () => {
  expect(await example('examples/recommender.js')).toMatch(
    /│ 0 +│ 'A book of [a-z ]*science[^│]*│ [\d.]+ +│ [\d.]+ +│/,
  );
});

describeShared('the examples on real data', () => {
  test('the events of ICEWS14 are fitted at their full shape, and shown by actor, action and date', async () => {
    const text = await example('examples/political-events.js', sharedPath('data/icews14'), '4');
    expect(text).toMatch(/7128 × 230 × 7128 × 365[^]*actor +\w[^]*action +\w[^]*date +2014-/);
  });

  test('a small Tucker GP explains most of the variance of California house prices', async () => {
    const text = await example(
      'examples/tucker-gp-housing.js',
      sharedPath('data/california-housing/cal_housing.data'),
      'fourier',
      '40',
      '4',
    );
    expect(figure(text, /log price: ([\d.]+)/)).toBeLessThan(0.7);
  });

  test('side information lowers the error of a Tucker GP on a fold of MovieLens', async () => {
    const text = await example('examples/tucker-gp-movielens.js', sharedPath('data/ml-100k'), 'map', '1');
    expect(figure(text, /identity core, with side information: RMSE ([\d.]+)/)).toBeLessThan(
      figure(text, /identity core, no side information: RMSE ([\d.]+)/),
    );
  });
});
