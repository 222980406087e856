/** Large fits share the event loop. The length of their pauses is for the benchmark `pauses`; here they are counted. */
import { afterEach, expect, test } from 'vitest';
import { RUN } from '../../src/base/arrays.js';
import type { Work } from '../../src/base/work.js';
import { checkTask, planJob } from '../../src/factorization/run/job.js';
import { cp, fit, recommender } from '../../src/index.js';
import { Pace } from '../../src/kernels/cpu/pace.js';
import { syntheticCounts } from '../../src/tensor/synthetic.js';

/** The clock moves by `tick` at each look. */
let [now, tick] = [performance.now(), 0];
performance.now = () => (now += tick);

const ENTRIES = 32 * RUN;
const TEXT = 'X[i,j] ~ poisson(A[i,r] B[j,r])';
const X = syntheticCounts([3000, 2000], ENTRIES);

afterEach(() => void (tick = 0));

function counted<T>(work: Work<T>) {
  for (let pauses = 0; ; pauses++) {
    const { done, value } = work.next();
    if (done) return { value, pauses };
  }
}

/** Makes every turn seem over at once, and gives the most that `progress` rose between two turns of the event loop. */
async function mostInOneTurn(progress: () => number, job: () => Promise<unknown>) {
  tick = 30;
  let [last, most, isOver] = [progress(), 0, false];
  const look = () => {
    [most, last] = [Math.max(most, progress() - last), progress()];
    if (!isOver) setImmediate(look);
  };
  look();
  await job().finally(() => (isOver = true));
  look();
  return most;
}

/** An array that counts how often its items are read. */
function watched<T>(items: T[], count: () => void) {
  return new Proxy(items, { get: (target, key) => (count(), target[key]) });
}

test('checking and planning can pause after each run of every pass over the entries', () => {
  const data = { X: { ...X, coords: [...X.coords] } };
  const checking = counted(checkTask.work({ text: TEXT, options: { data, sizes: { r: 2 } } }));
  // Two axes of coordinates, three passes for repeats, and the summary.
  expect(checking.pauses).toBeGreaterThanOrEqual(5 * (ENTRIES / RUN - 1));
  expect(counted(planJob.work(checking.value)).pauses).toBeGreaterThanOrEqual(2 * (ENTRIES / RUN - 1));
});

test('a named model reads its data a few runs at a time, from its call on', async () => {
  let reads = 0;
  const [values, ...coords] = [X.values, ...X.coords].map((list) => watched([...list], () => reads++));
  const input = { values, coords, shape: X.shape, absent: 'zero' } as const;
  const most = await mostInOneTurn(
    () => reads,
    () => cp(input, { rank: 2, loss: 'poisson', iterations: 1 }),
  );
  expect(reads).toBeGreaterThan(3 * ENTRIES);
  expect(most).toBeLessThan(4 * RUN);
});

test('a recommender reads its records a few runs at a time', async () => {
  let reads = 0;
  const records = Array.from(X.values, (rating, n) => ({
    user: X.coords[0][n],
    item: X.coords[1][n],
    get rating() {
      reads++;
      return rating;
    },
  }));
  const most = await mostInOneTurn(
    () => reads,
    () => recommender(records, { rank: 1, iterations: 2 }),
  );
  expect(reads).toBeGreaterThanOrEqual(ENTRIES);
  expect(most).toBeLessThan(4 * RUN);
});

test.each(['cpu', 'native'] as const)('where a fit pauses has no bearing on its bits, on %s', async (backend) => {
  const run = () => fit(TEXT, { data: { X }, sizes: { r: 64 }, method: 'mu', iterations: 2, threads: 2, backend });
  const { factors } = await run();
  let paused;
  await mostInOneTurn(
    () => 0,
    async () => (paused = await run()),
  );
  expect(paused.factors).toEqual(factors);
});

test.each([
  ['nested arrays', (row) => [row]],
  [
    'entries',
    (values) => ({
      coords: [
        [0, 0],
        [0, 1],
      ],
      values,
      absent: 'zero',
    }),
  ],
])('small data in %s is read at the call, so its arrays can be filled again for the next fit', async (_, inputOf) => {
  tick = 30;
  const row = [1, 2];
  const fitting = cp(inputOf(row), { rank: 1, loss: 'poisson' });
  row.fill(9);
  expect(await (await fitting).predict('X', [[0, 1]])).toEqual([expect.closeTo(2, 3)]);
});

test('options that are changed for the next fit do not reach one that has paused', async () => {
  const options = { data: { X }, sizes: { r: 1 }, iterations: 0 };
  const ranks: number[] = [];
  await mostInOneTurn(
    () => 0,
    async () => {
      const first = fit(TEXT, options);
      options.sizes.r = 2;
      for (const { factors } of await Promise.all([first, fit(TEXT, options)])) ranks.push(factors.A.shape[1]);
    },
  );
  expect(ranks).toEqual([1, 2]);
});

/** The tasks of each job of a kernel, whose first job has 200. */
function jobsOf(millisecondsOf: (tasks: number, job: number) => number) {
  const pace = new Pace(100_003, 1e10, 2);
  const lengths: number[] = [];
  for (let first = 0; first < pace.tasks; first += lengths.at(-1)!) {
    const { tasks, batches } = pace.jobAt(first);
    expect(batches > 0 && batches <= tasks && first + tasks <= pace.tasks).toBe(true);
    pace.took(tasks, millisecondsOf(tasks, lengths.length));
    lengths.push(tasks);
  }
  return lengths;
}

test.each([0.001, 0.05])('jobs of tasks of %s ms cover each task once, and settle at about a frame', (each) => {
  const longest = Math.max(...jobsOf((tasks) => tasks * each)) * each;
  expect(longest).toBeLessThan(25);
  expect(longest).toBeGreaterThan(10);
});

test('a stall only halves the next job, and a crowded machine gets none shorter than the first', () => {
  const stalled = jobsOf((tasks, job) => (job === 8 ? 1000 : tasks / 100));
  expect(stalled[9] / stalled[8]).toBeCloseTo(0.5, 1);
  expect(Math.min(...jobsOf(() => 1000))).toBeGreaterThan(190);
});
