import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { LayeredMap } from '../../../src/base/layered-map.js';
import { crossValidateRatings, recommender, recommenderFrom } from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { ItemVectors } from '../../../src/models/ratings/item-vectors.js';
import { topItems } from '../../../src/models/ratings/top.js';
import { LONG_ONLY } from '../../support/long.js';
import { simulateTaking } from '../../support/ratings.js';
import { reloaded } from '../../support/reloaded.js';

const { train, test: held, users, items, clubOf } = simulateTaking();
const pairs = (records) => records.map(({ user, item }) => ({ user, item }));
const itemsOf = (list) => list.map(({ item }) => item);
const ownShare = (club, list) => list.filter(({ item }) => clubOf(item) === club).length / list.length;
const IMPLICIT = { feedback: 'implicit' } as const;
const STATED = { ...IMPLICIT, rank: 12, confidence: 2, ridge: 8, neighbours: true };

describe('implicit feedback', () => {
  let model;
  beforeAll(async () => {
    model = await recommender(pairs(train), { ...IMPLICIT, users, items });
  });

  test('makes lists that beat popularity, and says what it chose', async () => {
    const { rmse, lists } = await model.evaluate(pairs(held));
    expect(rmse).toBeNull();
    expect(lists.interest.all.ndcg).toBeGreaterThan(1.5 * lists.popularity.all.ndcg);
    expect(model.chosen).toMatchObject({ rank: expect.any(Number), counts: 'ignored' });
    expect(model.warnings).toEqual([]);
  });

  test('scores the very lists that it gives', async () => {
    const asked = [...new Set(held.map(({ user }) => user))];
    const recalls = (await model.recommendAll(asked)).map((list, n) => {
      const relevant = itemsOf(held.filter(({ user }) => user === asked[n]));
      return itemsOf(list).filter((item) => relevant.includes(item)).length / relevant.length;
    });
    const { lists } = await model.evaluate(pairs(held));
    expect(lists.interest.all.recall).toBeCloseTo(recalls.reduce((a, b) => a + b) / asked.length, 12);
  });

  test('lists by its predictions, with the item-to-item term, and again once it is saved', async () => {
    const mixed = await recommender(pairs(train), STATED);
    const taken = itemsOf(train.filter(({ user }) => user === 'u1'));
    const all = await mixed.predict(mixed.items.filter((item) => !taken.includes(item)).map((item) => ['u1', item]));
    const best = all.sort((a, b) => b.interest - a.interest).slice(0, 10);
    for (const each of [mixed, await recommenderFrom(await reloaded(mixed))]) {
      const list = await each.recommend('u1');
      expect(list.map(({ item, interest }) => [item, interest])).toEqual(
        best.map(({ item, interest }) => [item, expect.closeTo(interest, 5)]),
      );
    }
  });

  test('folds a copy of a user in as the fit has them', async () => {
    const counted = train.map(({ user, item }, n) => ({ user, item, plays: 1 + (n % 7) }));
    const fitted = await recommender(counted, { ...STATED, users, iterations: 40 });
    const copy = counted.filter(({ user }) => user === 'u1').map((record) => ({ ...record, user: 'copy' }));
    const half = await fitted.foldIn(copy.slice(0, 4), { users: [{ ...users[1], user: 'copy' }] });
    const whole = await (await recommenderFrom(await reloaded(half))).foldIn(copy.slice(4));
    const [own, folded] = await whole.recommendAll(['u1', 'copy']);
    expect(folded.map(({ interest }) => interest)).toEqual(own.map(({ interest }) => expect.closeTo(interest, 2)));
  });

  test('places new users and items by their attributes or their pairs', async () => {
    const fans = users.filter(({ user }) => clubOf(user) === 1).slice(0, 12);
    const wider = await model.foldIn(
      fans.map(({ user }) => ({ user, item: 'fresh' })),
      { users: [{ user: 'zed', club: 'c2' }], items: [{ item: 'unseen', genre: 'c3' }] },
    );
    expect(ownShare(2, await wider.recommend('zed'))).toBeGreaterThan(0.7);
    const interestIn = async (item) =>
      (
        await wider.predict([
          ['u117', item],
          ['u119', item],
        ])
      ).map(({ interest }) => interest);
    const [[fan, other], [stranger, member]] = [await interestIn('fresh'), await interestIn('unseen')];
    expect(fan).toBeGreaterThan(2 * other);
    expect(member).toBeGreaterThan(2 * stranger);
  });

  test('reads counts, repeats and zeros, and takes no order number for a count', async () => {
    const rows = [
      ['ann', 'a', 9],
      ['ann', 'b', null],
      ['bob', 'a', 7],
      ['bob', 'a', 1],
      ['bob', 'b', 3],
      ['bob', 'c', 2],
      ['cy', 'd', 4],
      ['ann', 'c', 0],
    ];
    const named = (name) => rows.map(([user, item, value]) => ({ user, item, [name]: value }));
    const small = await recommender(named('plays'), IMPLICIT);
    expect(small.warnings).toEqual([expect.stringContaining('count is 0: 1 of 8')]);
    expect(itemsOf(await small.recommend('ann'))).toEqual(['c', 'd']);
    expect((await recommender(named('order_id'), IMPLICIT)).inputs.columns).toEqual({ user: 'user', item: 'item' });
    await expect(recommender([...rows, ['cy', 'a', -1]], IMPLICIT)).rejects.toThrow('"cy" has a count of -1');
  });

  test('names itself where it is needed, and refuses or reports what is for ratings', async () => {
    const plays = train.map(({ user, item }, n) => ({ user, item, value: Math.ceil(20 / (1 + (n % 40))) }));
    expect((await recommender(plays, { iterations: 2 })).warnings).toEqual([
      expect.stringContaining('--feedback implicit'),
    ]);
    await expect(recommender(pairs(train))).rejects.toThrow('--feedback implicit');
    await expect(model.recommend('u1', { by: 'rating' })).rejects.toThrow('has no ratings');
    await expect(recommender(pairs(train), { ...IMPLICIT, model: 'dynamic' })).rejects.toThrow('is for ratings');
    expect((await recommender(pairs(train), { ...STATED, burnIn: 2 })).warnings).toEqual([
      expect.stringContaining('"burnIn" is not used'),
    ]);
  });

  test('resumes without choosing again, and is cross-validated', async () => {
    const options = { ...IMPLICIT, rank: 4, confidence: 2, neighbours: false };
    const part = await recommender(pairs(train), { ...options, iterations: 5 });
    const seen = [];
    const whole = await recommender(pairs(train), {
      ...options,
      iterations: 9,
      resume: part,
      onProgress: ({ iteration }) => seen.push(iteration),
    });
    expect([seen[0], whole.iterations, whole.chosen]).toEqual([6, 9, part.chosen]);
    const { lists, folds } = await crossValidateRatings(pairs(train), { ...options, ridge: 8, folds: 2 });
    expect(lists.interest.all.ndcg).toBeCloseTo(
      (folds[0].lists.interest.all.ndcg + folds[1].lists.interest.all.ndcg) / 2,
      12,
    );
  });

  test('gives the lists of the reference on webgpu', LONG_ONLY, async () => {
    const few = pairs(train).filter(({ user }) => Number(user.slice(1)) < 16);
    const [gpu, reference] = await Promise.all(
      ['webgpu', 'reference'].map(async (backend) =>
        (await recommender(few, { ...STATED, ridge: 3, iterations: 3, backend })).recommend('u1', { backend, top: 4 }),
      ),
    );
    expect(gpu.map(({ interest }) => interest)).toEqual(reference.map(({ interest }) => expect.closeTo(interest, 3)));
  });
});

describe('lists by interest, from ratings', () => {
  let model;
  beforeAll(async () => {
    model = await recommender(train, { rank: 3, iterations: 60 });
  });

  test('hold what users take and like, where lists by rating hold only what they would like', async () => {
    const { lists } = await model.evaluate(held, { lists: true });
    expect(lists.interest.all.ndcg).toBeGreaterThan(1.3 * Math.max(lists.rating.all.ndcg, lists.popularity.all.ndcg));
    expect(lists.interest.liked.ndcg).toBeGreaterThan(1.3 * lists.rating.liked.ndcg);
    expect((await model.evaluate(held)).lists).toBeUndefined();
  });

  test('are the first of all the items, and keep to items and exclude', async () => {
    const all = await model.recommend('u1', { by: 'interest', top: 1000 });
    expect(await model.recommend('u1', { by: 'interest' })).toEqual(all.slice(0, 10));
    const some = itemsOf(all.slice(20, 25));
    const list = await model.recommend('u1', {
      by: 'interest',
      items: [...some.toReversed(), 'none'],
      exclude: [some[1]],
    });
    expect(itemsOf(list)).toEqual(some.toSpliced(1, 1));
    expect(model.warnings).toEqual([expect.stringContaining('such as "none"')]);
  });

  test('follow a fold-in, before and after it is saved', async () => {
    const copy = train.filter(({ user }) => user === 'u2').map((record) => ({ ...record, user: 'copy' }));
    const wider = await model.foldIn([...copy, { user: 'copy', item: 'fresh', rating: 5 }]);
    const list = await wider.recommend('copy', { by: 'interest' });
    expect(ownShare(2, list)).toBeGreaterThan(0.6);
    const again = await recommenderFrom(await reloaded(wider));
    expect(again.fitted.record.attachments.recommender.interest).toBeDefined();
    expect(await again.recommend('copy', { by: 'interest' })).toEqual(list);
  });
});

test('bounds from the principal axes lose no item', async () => {
  const [random, count, width, blocks] = [new Random(1), 9000, 8, 4];
  const vectorOf = () => {
    const own = Array.from({ length: width }, () => random.normal());
    return Float32Array.from({ length: width * blocks }, (_, k) => 1 + own[k % width] + 0.3 * random.normal());
  };
  const vectors = new Float32Array(count * width * blocks);
  for (let item = 0; item < count; item++) vectors.set(vectorOf(), item * width * blocks);
  const queries = Array.from({ length: 8 }, vectorOf);
  const listsOf = (parts) =>
    topItems(
      { items: new ItemVectors(vectors, width * blocks, parts), queryOf: (vector) => ({ vector, excluded: [] }) },
      queries,
      { top: 25, allows: (item) => item % 7 > 0 },
      {},
    );
  expect((await listsOf(blocks)).map(itemsOf)).toEqual((await listsOf(1)).map(itemsOf));
});

test('a layered map is a map, and leaves those that it came from as they were', () => {
  fc.assert(
    fc.property(fc.array(fc.array(fc.tuple(fc.nat(20), fc.nat()))), (batches) => {
      const maps = [new LayeredMap()];
      for (const batch of batches) maps.push(maps.at(-1).with(batch));
      maps.forEach((map, n) => {
        const plain = new Map(batches.slice(0, n).flat());
        expect([map.values(), map.get(3)]).toEqual([[...plain.values()], plain.get(3)]);
      });
    }),
    { seed: 1, numRuns: 30 },
  );
});
