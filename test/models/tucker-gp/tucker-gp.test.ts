import { describe, expect, test } from 'vitest';
import { decodeModel, encodeModel } from '../../../src/factorization/result/model-file.js';
import { TuckerGP, tuckerGP } from '../../../src/models/tucker-gp/index.js';
import { featuresAt, pointMap } from '../../../src/models/tucker-gp/kernel-features.js';
import { multiply, solveSymmetric, transpose } from '../../../src/math/linalg.js';
import { Random } from '../../../src/math/random.js';
import { relativeError } from '../../support/compare.js';
import {
  errorOf,
  meansOf,
  newPoints,
  newRatings,
  NOISE,
  points,
  rating,
  ratings,
  RATINGS,
  sample,
  STATED_LENGTHS,
  SURFACE,
  USERS,
} from './records.js';
import { LONG_ONLY } from '../../support/long.js';

test.each([
  ['fourier', 200, 0.02],
  ['random-fourier', 4000, 0.07],
  ['nystrom', 20, 0.02],
  ['cholesky', 0, 1e-5],
] as const)('inner products of %s features give the squared-exponential kernel', (features, size, error) => {
  const grid = Array.from({ length: 25 }, (_, n) => [n % 5, Math.floor(n / 5)]).map(([a, b]) =>
    features === 'fourier' ? [a + b / 5] : [a, b],
  );
  const lengths = [2, 3].slice(0, grid[0].length);
  const { data, shape } = featuresAt(pointMap({ columns: [], features, size }, grid, lengths, new Random(1)), grid);
  const kernel = grid.flatMap((p) =>
    grid.map((q) => Math.exp(-p.reduce((sum, x, k) => sum + ((x - q[k]) / lengths[k]) ** 2, 0) / 2)),
  );
  expect(relativeError(multiply(data, transpose(data, 25, shape[1]), 25, shape[1], 25), kernel)).toBeLessThan(error);
});

test('with one mode and an identity core, the posterior is that of the exact Gaussian process', async () => {
  const y = [1, -1, 1, 1, -1, -1];
  const records = y.map((value, x) => ({ x, y: value }));
  const kernel = (a: number, b: number) => Math.exp(-((a - b) ** 2) / 8);
  const gram = y.flatMap((_, a) => y.map((_, b) => kernel(a, b) + (a === b ? 0.25 : 0)));
  const atTwo = y.map((_, x) => kernel(x, 2));
  const gains = solveSymmetric(gram, atTwo, 6);
  const [mean, explained] = [y, atTwo].map((values) => multiply(gains, values, 1, 6, 1)[0]);

  const modes = [{ columns: 'x', features: 'cholesky', lengthScale: 2 }] as const;
  const options = { target: 'y', modes, rank: 1, core: 'identity', noiseSd: 0.5, priorSd: 1 } as const;
  const [mode] = await (await tuckerGP(records, { ...options, method: 'map' })).predict([{ x: 2 }]);
  expect(mode.mean).toBeCloseTo(mean, 4);
  const [drawn] = await (await tuckerGP(records, { ...options, iterations: 3000, draws: 2000 })).predict([{ x: 2 }]);
  expect(Math.abs(drawn.mean - mean)).toBeLessThan(0.03);
  expect((drawn.sd ** 2 - 0.25) / (1 - explained)).toBeCloseTo(1, 0.7);
});

describe('regression', () => {
  test.each([
    { features: 'fourier' },
    { features: 'fourier', size: 140 },
    { features: 'random-fourier' },
    { features: 'nystrom' },
    { features: 'cholesky', core: 'identity' },
    { features: 'nystrom', method: 'map' },
    { features: 'nystrom', modes: [{ columns: ['a', 'b'] }], rank: 1, size: 60 },
  ] as const)('finds a smooth surface, with honest intervals, under %j', async (options) => {
    const gp = await tuckerGP(points, { ...SURFACE, ...options });
    expect(await errorOf(gp, newPoints)).toBeLessThan(NOISE / 2);
    const covered = (await gp.predict(newPoints)).filter(
      ({ lower, upper }, n) => lower < newPoints[n].y && newPoints[n].y < upper,
    );
    expect(Math.abs(covered.length / newPoints.length - 0.9)).toBeLessThan(0.07);
  });

  test('fits the same length scales on webgpu as on cpu, to the tolerance of the search', async () => {
    const lengthsOn = async (backend) => {
      const gp = await tuckerGP(points.slice(0, 60), { ...SURFACE, features: 'fourier', iterations: 0, backend });
      return gp.modes.map(({ lengthScale }) => lengthScale![0]);
    };
    const [cpu, webgpu] = [await lengthsOn('cpu'), await lengthsOn('webgpu')];
    for (const d of [0, 1]) expect(webgpu[d] / cpu[d]).toBeCloseTo(1, 1);
  });

  test('samples where the features are too alike for the prior to keep f32 equations regular', async () => {
    const inputs = (random: Random) => {
      const [a, b, c] = [0, 1, 2].map(() => 4 * random.uniform());
      return { a, b, c, f: 10 * (1 + Math.sin(a)) * (1 + Math.sin(b)) * (1 + Math.sin(c)) };
    };
    const modes = ['a', 'b', 'c'].map((columns) => ({ columns, lengthScale: 2 }));
    const gp = await tuckerGP(sample(600, 'train', inputs), { ...SURFACE, features: 'fourier', modes });
    expect(await errorOf(gp, sample(200, 'test', inputs))).toBeLessThan(2 * NOISE);
  });

  test('takes twelve modes with features', LONG_ONLY, async () => {
    const names = [...'abcdefghijkl'].map((letter) => `x${letter}`);
    const inputs = (random: Random) => {
      const values = names.map(() => 1 + random.uniform() / 4);
      return {
        ...Object.fromEntries(names.map((name, n) => [name, values[n]])),
        one: 1,
        f: 5 * values[0] * values[11],
      };
    };
    const modes = names.map((name) => ({ columns: ['one', name] }));
    const records = sample(300, 'train', inputs);
    const gp = await tuckerGP(records, { target: 'y', modes, features: 'given', rank: 2, core: 'identity' });
    expect(await errorOf(gp, records)).toBeLessThan(NOISE);
  });

  test.each(['gibbs', 'map'] as const)('by %s gives the same answers for a target in any unit', async (method) => {
    const options = { ...SURFACE, features: 'fourier', modes: STATED_LENGTHS, iterations: 8, method } as const;
    const answersIn = async (unit) => {
      const scaled = points.map((record) => ({ ...record, y: unit * record.y }));
      const gp = await tuckerGP(scaled, options);
      return (await gp.predict(points)).flatMap(({ mean, sd }) => [mean / unit - 10, sd / unit]);
    };
    const plain = await answersIn(1);
    for (const unit of [1e-20, 1e20]) expect(relativeError(await answersIn(unit), plain), `${unit}`).toBeLessThan(0.01);
  });

  test('takes three modes of different kinds', async () => {
    const inputs = (random: Random) => {
      const [t, shop, price] = [6 * random.uniform(), random.integer(5), random.uniform()];
      return { t, shop, price, one: 1, f: Math.sin(t) * (shop - 2) * (1 - price) };
    };
    const modes = [
      't',
      { columns: 'shop', features: 'identity' },
      { columns: ['one', 'price'], features: 'given' },
    ] as const;
    const gp = await tuckerGP(sample(400, 'train', inputs), { ...SURFACE, features: 'fourier', modes });
    expect(await errorOf(gp, sample(200, 'test', inputs))).toBeLessThan(NOISE / 2);
  });
});

describe('collaborative filtering', () => {
  test.each([
    {},
    { method: 'map' },
    { sideWeight: 3 },
    { priorSd: 0.2 },
    { core: 'identity' },
    { features: 'hashed', size: 3000, iterations: 1500 },
  ] as const)('predicts users without ratings from their side table, under %j', async (options) => {
    const gp = await tuckerGP(ratings, { ...RATINGS, ...options, modes: [{ columns: 'user', side: USERS }, 'item'] });
    expect(gp.modes[0].side!.map(({ kind }) => kind)).toEqual(['id', 'category']);
    expect(await errorOf(gp, newRatings)).toBeLessThan(0.7 * NOISE);
    const unrated = sample(300, 'cold', (random) => rating(random, 90)).filter(
      ({ user }) => Number(user.slice(1)) >= 60,
    );
    expect(await errorOf(gp, unrated)).toBeLessThan(0.2);
  });

  test('flags an unknown id, and gives it a wide interval', async () => {
    const gp = await tuckerGP(ratings, { ...RATINGS, modes: ['user', 'item'] });
    const [known, stranger] = await gp.predict(['u1', '__proto__'].map((user) => ({ user, item: 0 })));
    expect([known.unknown, stranger.unknown]).toEqual([[], ['user']]);
    expect(stranger.sd).toBeGreaterThan(4 * known.sd);
  });
});

describe.each([
  ['points', points.slice(0, 60), { ...SURFACE, features: 'fourier', size: 12, modes: STATED_LENGTHS }],
  [
    'ids',
    ratings,
    {
      ...RATINGS,
      modes: [
        { columns: 'user', side: USERS },
        { columns: 'item', features: 'hashed', size: 50 },
      ],
    },
  ],
] as const)('a model of %s', (_, records, options) => {
  test('is the same on webgpu as on cpu', LONG_ONLY, async () => {
    const [cpu, webgpu] = await Promise.all(
      (['cpu', 'webgpu'] as const).map(async (backend) => {
        const gp = await tuckerGP(records, { ...options, iterations: 4, backend });
        expect(gp.fitted.backend).toBe(backend);
        return meansOf(await gp.predict(records, { backend }));
      }),
    );
    expect(relativeError(webgpu, cpu)).toBeLessThan(5e-3);
  });

  test('predicts the same once saved and loaded', async () => {
    const gp = await tuckerGP(records, { ...options, iterations: 8 });
    const loaded = new TuckerGP(await decodeModel(await encodeModel(gp)));
    expect(await loaded.predict(records)).toEqual(await gp.predict(records));
  });
});

test.each([
  [{ features: undefined }, /features of mode 1/],
  [{ modes: ['a', 'c'] }, /no field "c"/],
  [{ modes: ['a', 'y'] }, /y is the target/],
  [{ rank: 65 }, /use core 'identity'/],
  [{ features: 'hashed', size: undefined }, /need a size/],
  [{ modes: [{ columns: 'a', lengthScale: -1 }] }, /lengthScale of mode 1 must be a positive number/],
  [{ size: 5000 }, /5000 features/],
])('refuses %j', async (options, message) => {
  await expect(tuckerGP(points, { ...SURFACE, features: 'fourier', ...options } as any)).rejects.toThrow(message);
});
