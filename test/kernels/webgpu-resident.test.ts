import { beforeAll, describe, expect, test, vi } from 'vitest';
import * as polyad from '../../src/index.js';
import { openSession } from '../../src/kernels/open.js';
import { floats } from '../../src/kernels/storage.js';
import { countDuring, counters, type Counters } from '../../src/kernels/webgpu/counters.js';
import { acquireGpu } from '../../src/kernels/webgpu/device.js';
import { openWebGpu } from '../../src/kernels/webgpu/session.js';
import { Random } from '../../src/math/random.js';
import { COUNTS, REALS } from '../cases/v1/data.js';
import { SUBJECTS } from '../features/subjects.js';
import { relativeError } from '../support/compare.js';

vi.mock('../../src/kernels/webgpu/session.js', { spy: true });

const OPTIONS = { backend: 'webgpu', checkEvery: 20, tolerance: 0 } as const;

// These tests count calls at the device, so every shader is an empty one. A software adapter compiles the real ones slowly.
beforeAll(async () => {
  (await openWebGpu()).close();
  const { device } = await acquireGpu();
  const module = device.createShaderModule({ code: '@compute @workgroup_size(1) fn main() {}' });
  Object.defineProperty(device, 'createShaderModule', { value: () => module });
});

/** The counters at each loss of a fit, warm-ups aside. */
async function atLosses(run: (more: object) => Promise<unknown>): Promise<Counters[]> {
  const seen: Counters[] = [];
  await run({ onProgress: ({ warmUp }) => warmUp || seen.push({ ...counters }) });
  return seen;
}

describe('from one loss to the next, the GPU is given nothing and is read for the loss alone', () => {
  test.each<[string, object?, number?]>([
    ['mu'],
    ['als'],
    ['vb on counts'],
    ['lda'],
    // No loss falls here, so each block is run again, and has a second loss.
    ['cp', { start: 'random' }, 2],
    ['gibbs on gaussian data'],
    ['gibbs on counts'],
    ['tuckerGP by gibbs'],
    // A block of means ends between the two losses.
    ['recommender', { burnIn: 15 }],
    ['kalman'],
  ])('%s', async (name, own = {}, reads = 1) => {
    const [, before, after] = await atLosses((more) =>
      SUBJECTS[name].run(polyad, { ...OPTIONS, iterations: 60, ...own, ...more }),
    );
    expect(after).toMatchObject({ reads: before.reads + reads, writes: before.writes });
    if (name === 'recommender') expect((after.dispatches - before.dispatches) / 20).toBeLessThanOrEqual(60);
  });

  test('driftingMemberships', async () => {
    const count = (iterations: number) =>
      countDuring(() => SUBJECTS.driftingMemberships.run(polyad, { ...OPTIONS, clusters: 2, iterations }));
    const [short, long] = [await count(1), await count(21)];
    expect(long).toMatchObject({ reads: short.reads + 1, writes: short.writes });
  });
});

test('copies that wait on the GPU keep their values, and come back with the next read', async () => {
  const [session, storage] = [await openWebGpu(), floats(2)];
  const growth = await countDuring(async () => {
    for (const first of [1, 4]) {
      const fetches = [first, first + 1].map((value) => {
        session.write(storage, [value, -value]);
        return session.readLater!([storage]);
      });
      session.write(storage, [9, 9]);
      if (first === 1) expect([...(await session.read([storage]))[0]]).toEqual([9, 9]);
      for (const [n, fetch] of fetches.entries()) expect([...(await fetch())[0]]).toEqual([first + n, -first - n]);
    }
  }).finally(() => session.close());
  expect(growth.reads).toBe(2);
});

test.each([
  ['mu', 'X[i,j] ~ poisson(W[i,r] H[j,r])', COUNTS],
  ['gibbs', 'X[i,j] ~ gaussian(W[i,r] H[j,r], weight=learn)', REALS],
] as const)('%s compiles nothing for other data of the same shape', async (method, text, X) => {
  const run = (scale: number) => {
    const data = { X: X.map((row) => row.map((x) => scale * x)) };
    return countDuring(() => polyad.fit(text, { ...OPTIONS, data, sizes: { r: 3 }, method, iterations: 1 }));
  };
  expect((await run(1)).pipelines).toBeGreaterThan(0);
  expect((await run(37)).pipelines).toBe(0);
});

test.each([
  ['dense', 12],
  ['sparse', 400],
])('%s batches of several sizes compile nothing after the first', async (_, words) => {
  const random = new Random(1);
  const batches = [10, 7, 12, 3].map((documents) =>
    Array.from({ length: documents }, () => Array.from({ length: words }, () => random.poisson(10 / words))),
  );
  const [first, ...later] = await atLosses((more) =>
    polyad.streamingLda(batches, { topics: 3, documents: 100, rounds: 1, backend: 'webgpu', ...more }),
  );
  expect(later.map(({ pipelines }) => pipelines - first.pipelines)).toEqual([0, 0, 0]);
});

test.each([
  ['dense', 8, 'X[i,j] ~ poisson(W[i,r] H[j,r]); H ~ dirichlet(over=j)'],
  ['sparse', 300, 'X[i,j] ~ poisson(n[i] W[r,i] H[j,r]); W ~ dirichlet(over=r)'],
])('padding a %s batch changes no result', async (_, columns, text) => {
  const random = new Random(2);
  const cell = () => (random.uniform() < 0.01 ? NaN : random.poisson(10 / columns));
  const batches = [6, 9, 1].map((rows) => ({
    X: Array.from({ length: rows }, () => Array.from({ length: columns }, cell)),
  }));
  const numbers = async (backend) => {
    const options = { index: 'i', total: 50, sizes: { r: 2 }, rounds: 3, backend };
    const { history, factors, posterior } = await polyad.fitMinibatches(text, batches, options);
    const tensors = [factors, ...Object.values(posterior!)].flatMap((each) => Object.values(each));
    return [...history, ...tensors.flatMap(({ shape, data }) => [...shape, ...data])];
  };
  const expected = await numbers('reference');
  // The plain loops stand in for the GPU, as its shaders are empty here.
  vi.mocked(openWebGpu).mockImplementation(async () =>
    Object.assign(await openSession('reference'), { backend: 'webgpu', precision: 'f32' }),
  );
  const found = await numbers('webgpu').finally(() => vi.mocked(openWebGpu).mockReset());
  expect(found).toHaveLength(expected.length);
  expect(relativeError(found, expected)).toBeLessThan(1e-6);
});
