import { expect, test } from 'vitest';
import { expectFitCase, openLibrary } from '../support/browser.js';
import { describeShared, readCases } from '../support/shared.js';
import { repoPath } from '../support/start.js';
import { dealt, LONG, sampled, sized } from '../support/long.js';

declare const polyad: any;

let opened;
async function pageWithGpuJs() {
  const { page } = await openLibrary({ files: { '/gpu.js': repoPath('node_modules/gpu.js/dist/gpu-browser.min.js') } });
  await page.addScriptTag({ url: '/gpu.js' });
  return page;
}
const page = () => (opened ??= pageWithGpuJs());

describeShared('the mu-* conformance cases on webgl', () => {
  for (const fitCase of sampled(
    dealt(readCases('mu-'), (_, n) => n % 5 !== 2),
    sized(1, 2),
  )) {
    test(`${fitCase.name} matches its source`, LONG, async () => expectFitCase(await page(), fitCase, 'webgl'));
  }
});

test('webgl agrees with the reference on sparse data with rows of several chunks', async () => {
  const [got, expected] = await (
    await page()
  ).evaluate(async () => {
    const cells = Array.from({ length: 4000 }, (_, n) => n);
    const coords = [cells.map((n) => (n * 37) % 101), cells.map((n) => (n * 11) % 97), cells.map((n) => n % 3)];
    const X = polyad.sparse({ coords, values: cells.map((n) => 1 + (n % 5)), absent: 'zero' });
    const options = { loss: 'poisson', rank: 5, method: 'mu', iterations: 3 };
    return [
      (await polyad.cp(X, { ...options, backend: 'webgl' })).loss,
      (await polyad.cp(X, { ...options, backend: 'reference' })).loss,
    ];
  });
  expect(got / expected).toBeCloseTo(1, 4);
});

const failure = (tab, method) =>
  tab.evaluate(
    (method) =>
      polyad
        .cp(
          [
            [1, 2],
            [3, 4],
          ],
          { rank: 1, method, backend: 'webgl' },
        )
        .then(
          () => '',
          (error) => error.message,
        ),
    method,
  );

test('webgl names the kernels that it cannot run', async () => {
  expect(await failure(await page(), 'als')).toMatch(/cannot run solve kernels/);
});

test('without gpu.js, webgl says what to load', async () => {
  expect(await failure((await openLibrary()).page, 'mu')).toMatch(/needs gpu\.js/);
});
