import { beforeAll, expect, test } from 'vitest';
import { recommender, recommenderFrom, rmse } from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { driftingRatings, MONTH, periodAt } from '../../support/drifting-ratings.js';
import { reloaded } from '../../support/reloaded.js';

const [USERS, ITEMS] = [60, 40];
const { train, test: heldOut, truth } = driftingRatings(new Random(1), { users: USERS, items: ITEMS });
const OPTIONS = { model: 'dynamic', backend: 'cpu', threads: 1 } as const;
const range = (length) => Array.from({ length }, (_, n) => n);
const ratingsOf = (predictions) => predictions.map(({ rating }) => rating);
const pairsOf = (user, time?) => range(ITEMS).map((item) => ({ user, item: `i${item}`, ...(time && { time }) }));
const tastesOf = (user, period) => range(ITEMS).map((item) => truth(user, item, period));
const errorOf = async (own, user, time, tastes) => rmse(tastes, ratingsOf(await own.predict(pairsOf(user, time))));
/** The user whose tastes change the most. */
const [mover] = range(USERS).sort(
  (a, b) => rmse(tastesOf(b, 0), tastesOf(b, 5)) - rmse(tastesOf(a, 0), tastesOf(a, 5)),
);

let model;
beforeAll(async () => void (model = await recommender(train, OPTIONS)));

test('with its defaults, it predicts users who change their tastes nearly as well as the noise allows', async () => {
  const scores = await model.evaluate(heldOut);
  expect(scores.rmse).toBeLessThan(0.35);
  expect(Math.abs(scores.coverage - 0.9)).toBeLessThan(0.04);
  expect(model.chosen).toEqual({ slices: 6, groups: 5 });
});

test('an early time takes the first tastes, and a late one, no time and a list take the latest', async () => {
  const [user, first, latest] = [`u${mover}`, tastesOf(mover, 0), tastesOf(mover, 5)];
  expect(rmse(first, latest)).toBeGreaterThan(1.5);
  for (const [time, tastes] of [
    [periodAt(-9), first],
    [periodAt(2), first],
    [periodAt(3), latest],
    [periodAt(40), latest],
    [undefined, latest],
  ])
    expect(await errorOf(model, user, time, tastes)).toBeLessThan(0.3);
  const rated = new Set(train.filter((record) => record.user === user).map(({ item }) => item));
  const unrated = (await model.predict(pairsOf(user))).filter(({ item }) => !rated.has(item));
  expect(unrated.length).toBeGreaterThan(0);
  expect(await model.recommend(user)).toEqual(unrated.sort((a, b) => b.rating - a.rating).slice(0, 10));
  expect((await model.similar('i0'))[0].similarity).toBeGreaterThan(0.7);
});

test('a fold-in learns a new user, moves only the latest tastes of a known one, and is kept in a file', async () => {
  const user = `u${mover}`;
  const newcomer = tastesOf(0, 0).map((rating, item) => ({ user: 'new', item: `i${item}`, rating }));
  const further = tastesOf(mover, 5).map((rating, item) => ({ user, item: `i${item}`, rating: rating + 1 }));
  const wider = await model.foldIn([...newcomer, ...further].map((record) => ({ ...record, time: periodAt(7) })));
  expect(await errorOf(wider, 'new', periodAt(1), tastesOf(0, 0))).toBeLessThan(0.2);
  const [early, late] = [1, 8].map((period) => pairsOf(user, periodAt(period)));
  expect(await wider.predict(early)).toEqual(await model.predict(early));
  expect(rmse(ratingsOf(await wider.predict(late)), ratingsOf(await model.predict(late)))).toBeGreaterThan(0.1);
  const pairs = [...early, ...late, ...pairsOf('new', periodAt(1)), ...pairsOf('stranger', periodAt(1))];
  expect(await (await recommenderFrom(await reloaded(wider))).predict(pairs)).toEqual(await wider.predict(pairs));
});

test('users and items with no rating are predicted from their tables', async () => {
  const sign = (n) => (n % 2 ? 1 : -1);
  const ratings = train.map((record) => ({
    ...record,
    rating: record.rating + 2 * sign(record.user.slice(1)) + sign(record.item.slice(1)),
  }));
  const [users, items] = [
    ['user', USERS],
    ['item', ITEMS],
  ].map(([side, count]: any) => range(count + 2).map((n) => ({ [side]: side[0] + n, kind: n % 2 ? 'odd' : 'even' })));
  const own = await recommender(ratings, { ...OPTIONS, users, items, rank: 3, iterations: 45 });
  const pairs = range(4).map((n) => ({ user: `u${USERS + (n >> 1)}`, item: `i${ITEMS + (n % 2)}`, time: periodAt(1) }));
  expect(rmse([-3, -1, 1, 3], ratingsOf(await own.predict(pairs)))).toBeLessThan(0.5);
});

test('says so if the ratings cannot fill the slices, or show no user twice', async () => {
  const once = train.filter(({ user, time }) => (time - periodAt(0)) / MONTH === user.slice(1) % 2);
  const own = await recommender(once, { ...OPTIONS, slices: 4, rank: 0, iterations: 3 });
  expect(own.warnings.join('\n')).toMatch(/fill only 2 of the 4 slices\nno user has ratings in two slices/);
  expect(await (await recommenderFrom(await reloaded(own))).predict(heldOut)).toEqual(await own.predict(heldOut));
});

test.each([
  [
    'no times',
    train,
    { columns: { time: false } },
    /model 'dynamic' needs the time of every rating, and these have none/,
  ],
  [
    'a missing time',
    train.with(1, { ...train[1], time: null }),
    {},
    /missing from 1 of the 6480, such as that of user "u0"/,
  ],
  ['no slices', train, { slices: 0 }, /slices must be a whole number of at least 1/],
  ['too many groups', train, { groups: 1e6 }, /groups must be .* at most 64/],
])('refuses %s', async (_, ratings, options: any, message) => {
  await expect(recommender(ratings, { ...OPTIONS, ...options })).rejects.toThrow(message);
});
