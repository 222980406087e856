import { beforeAll, describe, expect, test } from 'vitest';
import { decodeModel, encodeModel } from '../../../src/factorization/result/model-file.js';
import { crossValidateRatings, fit, fromRecords, recommender, recommenderFrom } from '../../../src/index.js';

import { Random } from '../../../src/math/random.js';
import { BACKENDS, relativeError } from '../../support/compare.js';
import { NOISE, simulate, withSittings } from '../../support/ratings.js';
import { isThorough, LONG_ONLY } from '../../support/long.js';

const { train, test: held, users, items } = simulate();
const ratingsOf = (predictions) => predictions.map(({ rating }) => rating);
const isNew = ({ user }) => Number(user.slice(1)) >= 100;
let model;

beforeAll(async () => {
  model = await recommender(train, { users, items });
});

describe('the sampler', () => {
  test('comes close to the noise, and its intervals hold their share', async () => {
    const { rmse, coverage, auc } = await model.evaluate(held);
    expect(rmse).toBeLessThan(1.25 * NOISE);
    expect(auc).toBeGreaterThan(0.95);
    expect(Math.abs(coverage - 0.9)).toBeLessThan(0.025);
    expect(Math.abs((await model.evaluate(held, { level: 0.5 })).coverage - 0.5)).toBeLessThan(0.04);
  });

  test('learns the mood of a sitting, and allows for that of a sitting that it has not met', async () => {
    const [timed, later] = [withSittings(train), withSittings(held)];
    const withTimes = await recommender(timed);
    const without = await recommender(timed, { columns: { time: false } });
    expect((await withTimes.evaluate(later)).rmse).toBeLessThan(0.8 * (await without.evaluate(later)).rmse);
    const future = withSittings(held, 2).map((record) => ({ ...record, time: record.time + 1e8 }));
    expect(Math.abs((await withTimes.evaluate(future)).coverage - 0.9)).toBeLessThan(0.04);
  });

  test('takes ratings of which only some have a time', async () => {
    const some = withSittings(train).map((record, n) => (n % 3 ? record : { ...record, time: null }));
    expect((await (await recommender(some)).evaluate(withSittings(held))).rmse).toBeLessThan(0.6);
  });

  test('gives the same answer in any unit', async () => {
    const convert = (rating) => 1e9 + 1e4 * rating;
    const [plain, scaled] = await Promise.all(
      [train, train.map((record) => ({ ...record, rating: convert(record.rating) }))].map(async (records) =>
        (await recommender(records, { iterations: 10 })).predict(held),
      ),
    );
    expect(
      relativeError(
        scaled.map(({ rating }) => (rating - 1e9) / 1e4),
        ratingsOf(plain),
      ),
    ).toBeLessThan(1e-3);
    expect(
      relativeError(
        scaled.map(({ sd }) => sd / 1e4),
        plain.map(({ sd }) => sd),
      ),
    ).toBeLessThan(1e-2);
  });

  test.each(isThorough ? [0, 3] : [3])('follows one chain on every back end, at rank %i', LONG_ONLY, async (rank) => {
    const small = simulate({ users: 30, items: 20 });
    const results = [];
    for (const backend of BACKENDS) {
      const options = { users: small.users, items: small.items, rank, iterations: 6, backend };
      const fitted = await recommender(withSittings(small.train), options);
      expect(fitted.backend).toBe(backend);
      const top = await fitted.recommend('u1', { backend, top: 3 });
      results.push({
        ratings: ratingsOf(await fitted.predict(withSittings(small.test))),
        top: top.map(({ item }) => item),
      });
    }
    for (const { ratings, top } of results.slice(1)) {
      expect(relativeError(ratings, results[0].ratings)).toBeLessThan(1e-3);
      expect(top).toEqual(results[0].top);
    }
  });

  test('gives one result for a seed, at any number of threads', async () => {
    const large = simulate({ users: 200, items: 100 }).train;
    const run = async (options) => (await recommender(large, { iterations: 5, ...options })).predict(held);
    const first = await run({ threads: 1 });
    expect(await run({ threads: 3 })).toEqual(first);
    expect(await run({ seed: 2 })).not.toEqual(first);
  });

  test.each([3, 70])('reports each sweep, and gives a model if it is stopped at sweep %i', async (last) => {
    const controller = new AbortController();
    const seen = [];
    const onProgress = ({ iteration }) => seen.push(iteration) === last && controller.abort();
    const stopped = await recommender(train, { signal: controller.signal, onProgress });
    expect(seen).toEqual(Array.from({ length: last }, (_, n) => n + 1));
    expect(stopped).toMatchObject({ aborted: true, iterations: last, warnings: [expect.stringContaining('stopped')] });
    expect((await stopped.evaluate(held)).rmse).toBeLessThan(last > 20 ? 0.45 : 1.6);
  });

  test('gives finite answers for two ratings, and for ratings with no noise', async () => {
    const exact = train.map((record) => ({ ...record, rating: Number(record.user.slice(1)) % 5 }));
    for (const records of [train.slice(0, 2), exact]) {
      const [{ rating, sd }] = await (await recommender(records)).predict(records);
      expect(Math.abs(rating - records[0].rating)).toBeLessThan(3 * sd);
    }
  });

  test.each([
    [{ rank: -1 }, 'rank must be a whole number'],
    [{ iterations: 10, burnIn: 10 }, 'leaves none'],

    [{ users: 'users.csv' }, 'users must be an array of records'],
  ])('refuses %j', async (options, message) => {
    await expect(recommender(train, options)).rejects.toThrow(message);
  });

  test.each([1e16, 1e-16])('gives the same answers for ratings in units of %d', async (unit) => {
    const scaled = (rows, by) => withSittings(rows).map((row) => ({ ...row, rating: by * row.rating }));
    const errorAt = async (by) =>
      (await (await recommender(scaled(train, by), { rank: 0, iterations: 10 })).evaluate(scaled(held, by))).rmse / by;
    expect(await errorAt(unit)).toBeCloseTo(await errorAt(1), 3);
  });

  test('refuses ratings that are all alike', async () => {
    await expect(recommender(train.map((record) => ({ ...record, rating: 1 })))).rejects.toThrow('every rating is 1');
  });
});

describe('a recommender', () => {
  test('flags ids that had no rating, and is less sure of them', async () => {
    const results = await model.predict([
      ['u1', 'i1'],
      ['__proto__', 'i1'],
      ['u1', 'new'],
      ['who', 'what'],
    ]);
    expect(results.map(({ unknown }) => unknown)).toEqual([null, 'user', 'item', 'both']);
    for (const { sd } of results.slice(1)) expect(sd).toBeGreaterThan(1.5 * results[0].sd);
  });

  test('recommends the best unrated items, in order', async () => {
    const lists = await model.recommendAll(model.users, { top: 5 });
    for (const user of ['u0', 'u7', 'u119']) {
      const unrated = await model.predict(held.filter((record) => record.user === user));
      const best = unrated.sort((a, b) => b.rating - a.rating);
      expect(lists[model.users.indexOf(user)]).toEqual(best.slice(0, 5));
      expect(await model.recommend(user, { top: 1000 })).toHaveLength(best.length);
    }
    const ofStranger = await model.predict(model.items.map((item) => ['who', item]));
    expect(await model.recommend('who')).toEqual(ofStranger.sort((a, b) => b.rating - a.rating).slice(0, 10));
    expect(lists[0][0].name).toBe(`Film ${lists[0][0].item.slice(1)}`);
    expect(await model.recommend('u0', { minRatings: 1000 })).toEqual([]);
  });

  test('scores in batches where the device is small', async () => {
    const small = { backend: 'webgpu', deviceLimits: { maxStorageBufferBindingSize: 2 ** 16 }, top: 3 };
    expect(await model.recommendAll(model.users, small)).toEqual(await model.recommendAll(model.users, { top: 3 }));
  });

  test('finds an item most like its copy', async () => {
    const copies = [...train, ...held].filter(({ item }) => item === 'i3');
    const both = [
      ...train.filter(({ item }) => item !== 'i3'),
      ...copies,
      ...copies.map((record) => ({ ...record, item: 'copy' })),
    ];
    const [closest, next] = await (await recommender(both)).similar('i3');
    expect(closest).toEqual({ item: 'copy', similarity: expect.closeTo(1, 1) });
    expect(next.similarity).toBeLessThan(closest.similarity);
    await expect(model.similar('none')).rejects.toThrow('no item "none"');
  });

  test('knows new users by their attributes, and by folding in almost as well as by a refit', async () => {
    const [old, asked] = [train.filter((record) => !isNew(record)), held.filter(isNew)];
    const before = await recommender(old, { users: users.filter((record) => !isNew(record)), items });
    const error = async (each) => (await each.evaluate(asked)).rmse;
    const described = await before.foldIn([], { users: users.filter(isNew) });
    expect(await error(described)).toBeLessThan(0.75 * (await error(before)));
    expect(await error(await recommender(old, { users, items }))).toBeCloseTo(await error(described), 1);

    const after = await described.foldIn([...train.filter(isNew), { user: 'u100', item: 'new', rating: 1 }], { users });
    expect(await error(after)).toBeLessThan(1.1 * (await error(model)));
    expect(Math.abs((await after.evaluate(asked)).coverage - 0.9)).toBeLessThan(0.05);

    expect(await after.recommend('u100', { top: 1000 })).toHaveLength(
      asked.filter(({ user }) => user === 'u100').length,
    );
    expect(await after.predict(old)).toEqual(await before.predict(old));
    expect(before.users).not.toContain('u100');
  });

  test('takes a user in by steps as at once, and keeps the attributes that it knew', async () => {
    const before = await recommender(
      train.filter((record) => !isNew(record)),
      { users, rank: 3, iterations: 50 },
    );
    const [own, asked] = [train, held].map((records) => records.filter(({ user }) => user === 'u101'));
    const predictions = async (each) => ratingsOf(await each.predict(asked));
    const first = await before.foldIn(own.slice(0, 1));
    expect(await predictions(first)).toEqual(await predictions(await before.foldIn(own.slice(0, 1), { users })));
    for (const step of [first, await recommenderFrom(await decodeModel(await encodeModel(first)))])
      expect(
        relativeError(await predictions(await step.foldIn(own.slice(1))), await predictions(await before.foldIn(own))),
      ).toBeLessThan(1e-5);
  });

  test("moves a known user's row with their further ratings", async () => {
    const more = held.filter(({ user }) => user === 'u1').map((record) => ({ ...record, rating: record.rating - 2 }));
    const after = await model.foldIn(more.slice(1));
    const [[was], [now]] = [await model.predict(more), await after.predict(more)];
    expect(was.rating - now.rating).toBeGreaterThan(0.7);
    expect((await after.recommend('u1')).map(({ item }) => item)).toEqual([more[0].item]);
  });

  test('predicts new items from their attributes with honest intervals, and then from their ratings', async () => {
    const isCold = ({ item }) => Number(item.slice(1)) >= 46;
    const before = await recommender(
      train.filter((record) => !isCold(record)),
      { items: items.filter((record) => !isCold(record)), rank: 3 },
    );
    const scores = (each) => each.evaluate(held.filter(isCold));
    const described = await before.foldIn([], { items: items.filter(isCold) });
    expect((await scores(described)).rmse).toBeLessThan(0.75 * (await scores(before)).rmse);
    const [early, late] = [0, 1].map((half) => train.filter(isCold).filter((_, n) => n % 2 === half));
    const after = await (await described.foldIn(early)).foldIn(late);
    expect((await scores(after)).rmse).toBeLessThan(1.15 * (await scores(model)).rmse);
    for (const each of [before, described, after])
      expect(Math.abs((await scores(each)).coverage - 0.9)).toBeLessThan(0.07);
    const [best] = await after.recommend('u1', { items: held.filter(isCold).map(({ item }) => item) });
    expect(best).toMatchObject({ unknown: null, name: `Film ${best.item.slice(1)}` });
    const again = await recommenderFrom(await decodeModel(await encodeModel(after)));
    expect(await again.predict(held)).toEqual(await after.predict(held));
    expect(await again.similar('i50')).toEqual(await after.similar('i50'));
  });

  test('finds the same similar items however many unrated ones it knows', async () => {
    const unrated = Array.from({ length: 300 }, (_, n) => ({ item: `x${n}`, genres: 'odd|film' }));
    expect(await (await model.foldIn([], { items: unrated })).similar('i1')).toEqual(await model.similar('i1'));
  });

  test('runs on if its chain has not settled, or says so if it may not', async () => {
    // Two camps of users, and few ratings: the factors take tens of sweeps to find them.
    const random = new Random(3);
    const camps = Array.from({ length: 375 }, (_, n) => ({ user: n % 25, item: Math.floor(n / 25) })).map((pair) => ({
      ...pair,
      rating: 3 + ((pair.user + pair.item) % 2 ? 1.5 : -1.5) + 0.1 * random.normal(),
      isKept: random.uniform() < 0.45,
    }));
    const [some, others] = [true, false].map((kept) =>
      camps.filter(({ isKept }) => isKept === kept).map(({ user, item, rating }) => ({ user, item, rating })),
    );
    const options = { rank: 2, seed: 2 };
    const checkpoints = [];
    const settled = await recommender(some, {
      ...options,
      checkpointEvery: 100,
      onCheckpoint: (each) => void checkpoints.push(each),
    });
    expect([settled.iterations, settled.warnings]).toEqual([380, []]);
    expect((await settled.evaluate(others)).rmse).toBeLessThan(0.15);
    for (const resume of checkpoints.slice(1))
      expect(await (await recommender(some, { ...options, resume })).predict(others)).toEqual(
        await settled.predict(others),
      );
    expect((await recommender(some, { ...options, iterations: 200 })).warnings).toEqual([
      expect.stringContaining('had not settled'),
    ]);
  });

  test.each([0, 3])('answers alike after it is saved, at rank %i', async (rank) => {
    const timed = withSittings(train);
    const first = await recommender(
      timed.filter((record) => !isNew(record)),
      { users, items, rank, iterations: 50 },
    );
    const second = await recommenderFrom(await decodeModel(await encodeModel(first)));
    const answers = async (each) => [
      each.model,
      each.inputs,
      await each.predict([...withSittings(held), { user: 'who', item: 'what' }]),
      await (await each.foldIn(timed.filter(isNew), { users })).recommend('u100'),
    ];
    expect(await answers(second)).toEqual(await answers(first));
  });

  test('is also a fitted model, whose estimate is the prediction', async () => {
    const { user, item } = held[0];
    const [[estimate], [{ rating }]] = [
      await model.fitted.predict('R', [[user, item]]),
      await model.predict([held[0]]),
    ];
    expect(estimate).toBeCloseTo(rating, 4);
    const R = fromRecords(train, { axes: ['user', 'item'], value: 'rating', absent: 'missing' });
    const plain = await fit(model.model, { data: { R }, sizes: { r: 2 }, iterations: 1 });
    await expect(recommenderFrom(plain)).rejects.toThrow('no recommender');
  });

  test('is cross-validated on every rating once', async () => {
    const seen = [];
    const result = await crossValidateRatings(train, {
      folds: 3,
      users: users.values(),
      iterations: 40,
      onProgress: (progress) => seen.push(progress),
    });
    expect(result.count).toBe(train.length);
    expect(result.rmse).toBeCloseTo(
      result.folds.reduce((total, fold) => total + fold.rmse / 3, 0),
      12,
    );
    expect(result.rmse).toBeGreaterThan(NOISE);
    expect(result.rmse).toBeLessThan(0.6);
    expect(seen.at(-1)).toMatchObject({ iteration: 120, iterations: 120 });
  });
});
