import { beforeAll, describe, expect, test } from 'vitest';
import { decodeModel, encodeModel } from '../../../src/factorization/result/model-file.js';
import { recommender, recommenderFrom } from '../../../src/index.js';
import { multiply, symmetricEigen, transpose } from '../../../src/math/linalg.js';
import { posteriorIn } from '../../../src/models/ratings/saved.js';
import { LONG_ONLY } from '../../support/long.js';
import { simulate } from '../../support/ratings.js';

const model = 'zero-imputation';
// On tiny data, generating kernels would take most of the time.
const backend = 'reference';
const ratingsOf = (predictions) => predictions.map(({ rating }) => rating);
const range = (length) => [...Array(length).keys()];
const mean = (values) => values.reduce((a, b) => a + b) / values.length;
const distance = (a, b) => Math.max(...a.map((value, n) => Math.abs(value - b[n])));

describe('against the formulas', () => {
  const [USERS, ITEMS] = [20, 9];
  const small = simulate({ users: USERS, items: ITEMS, share: 0.7 });
  const stars = small.train.map((row) => ({ ...row, rating: row.rating < 4.5 ? 1 : row.rating < 5.5 ? 2 : 4 }));
  const cells = range(USERS * ITEMS).map((at) => ({ user: `u${Math.floor(at / ITEMS)}`, item: `i${at % ITEMS}` }));
  const S = cells.map((cell) => stars.find(({ user, item }) => user === cell.user && item === cell.item)?.rating);

  /** X V diag(1 − σ_{p+1} / σ) V', from the eigenvectors of X'X. */
  function svt(X, p) {
    const { values, vectors } = symmetricEigen(multiply(transpose(X, USERS, ITEMS), X, ITEMS, USERS, ITEMS), ITEMS);
    const shrunk = vectors.map(
      (v, at) => v * Math.max(1 - Math.sqrt(values[p] / values[Math.floor(at / ITEMS)]), 0) || 0,
    );
    const filter = multiply(transpose(vectors, ITEMS, ITEMS), shrunk, ITEMS, ITEMS, ITEMS);
    return [...multiply(X, filter, USERS, ITEMS, ITEMS)];
  }

  function plain(p) {
    const [rating, seen, smoothing] = [S.map(() => 1), S.map(() => 0), stars.length / S.length / 20];
    for (const [level, height] of [
      [2, 1],
      [4, 2],
    ]) {
      const indicators = [S.map((s) => Number(s >= level)), S.map((s) => Number(s < level))];
      const [A, B] = indicators.map((X) => svt(X, p).map((x) => Math.max(x, 0)));
      const share = mean(stars.map((row) => Number(row.rating >= level)));
      A.forEach((a, at) => {
        rating[at] += (height * (a + smoothing * share)) / (a + B[at] + smoothing);
        seen[at] += (a + B[at]) / 2;
      });
    }
    return { rating, seen };
  }

  async function checkOneStep(options) {
    const fitted = await recommender(stars, { model, rank: 3, ...options });
    const { indicatorRank, floor } = posteriorIn(fitted.fitted).details.settings.update;
    expect(fitted.chosen).toEqual({ rank: 3, oneStep: true, indicatorRank, floor: expect.closeTo(floor, 2) });
    const [{ rating, seen }, centre] = [plain(indicatorRank), mean(ratingsOf(stars))];
    const origin = centre - 3 * Math.sqrt(mean(stars.map((row) => (row.rating - centre) ** 2)));
    const step = (s, at) => (s ? (s - rating[at]) / Math.min(Math.max(seen[at], floor), 1) : 0);
    const expected = svt(
      S.map((s, at) => rating[at] + step(s, at) - origin),
      3,
    ).map((value) => Math.min(Math.max(origin + value, 1), 4));
    expect(distance(ratingsOf(await fitted.predict(cells)), expected)).toBeLessThan(5e-3);
  }

  test('the plain estimate is the sum of ratios of thresholded indicators', async () => {
    const fitted = await recommender(stars, { model, oneStep: false, rank: 2, backend });
    expect(fitted.warnings).toEqual([]);
    expect(distance(ratingsOf(await fitted.predict(cells)), plain(2).rating)).toBeLessThan(5e-3);
  });

  test('the one-step estimate is the SVT of the corrected plain one', () => checkOneStep({}));

  test('and so it is on webgpu', LONG_ONLY, () => checkOneStep({ backend: 'webgpu' }));
});

describe.each([false, true])('with oneStep %s, on ratings of many values', (oneStep) => {
  const { train: all, test: held, users, items } = simulate({ users: 80, items: 30, share: 0.6 });
  const isNew = ({ user }) => Number(user.slice(1)) >= 70;
  const [train, late] = [all.filter((row) => !isNew(row)), all.filter(isNew)];
  const centre = mean(ratingsOf(train));
  const spread = Math.sqrt(mean(held.map(({ rating }) => (rating - centre) ** 2)));
  let fitted;
  beforeAll(async () => {
    fitted = await recommender(train, { model, oneStep, users, items });
  });

  test('it predicts known users and new ones, who have wider intervals', async () => {
    const [known, cold] = [held.filter((row) => !isNew(row)), held.filter(isNew)];
    const { rmse, coverage } = await fitted.evaluate(known);
    expect(rmse).toBeLessThan(0.6 * spread);
    expect(Math.abs(coverage - 0.9)).toBeLessThan(0.06);
    expect((await fitted.evaluate(cold)).rmse).toBeLessThan(0.8 * spread);
    const [warm, unrated] = await fitted.predict([known[0], cold[0]]);
    expect(unrated.sd).toBeGreaterThan(1.2 * warm.sd);
  });

  test('lists by rating follow the predictions, on the host and on a back end, new items too', async () => {
    const copied = train.filter(({ item }) => item === 'i3').map((row) => ({ ...row, item: 'new' }));
    const wider = await fitted.foldIn(copied.filter(({ user }) => user !== 'u1'));
    const whole = await wider.recommend('u1', { top: 99 });
    expect(whole.map(({ item }) => item)).toContain('new');
    for (const backend of ['auto', 'cpu'])
      for (const top of range(whole.length).filter((n) => n % 2))
        expect(await wider.recommend('u1', { top: top + 1, backend })).toEqual(whole.slice(0, top + 1));
    expect(await wider.recommend('u1', { by: 'interest', top: 3 })).toHaveLength(3);
    expect((await wider.similar('new', { top: 1 }))[0].item).toBe('i3');
  });

  test('ratings that are folded in improve on the attributes, at once or in two parts', async () => {
    const [cold, once] = [held.filter(isNew), await fitted.foldIn(late)];
    expect((await once.evaluate(cold)).rmse).toBeLessThan(0.85 * (await fitted.evaluate(cold)).rmse);
    const half = (parity) => late.filter((_, n) => n % 2 === parity);
    const twice = await (await fitted.foldIn(half(0))).foldIn(half(1));
    expect(distance(ratingsOf(await twice.predict(cold)), ratingsOf(await once.predict(cold)))).toBeLessThan(1e-4);
  });
});

describe('at the edges', () => {
  const pairs = (count, pairOf) => range(count).map((n) => ({ ...pairOf(n), rating: 1 + Number(n % 3 > 0) }));
  const grid = pairs(12, (n) => ({ user: `u${n >> 2}`, item: `i${n % 4}` }));

  test('what it cannot fit is refused by name', async () => {
    const diagonal = pairs(8200, (n) => ({ user: `u${n}`, item: `i${n}` }));
    await expect(recommender(diagonal, { model })).rejects.toThrow(/8200 users and 8200 items.*--no-one-step/);
    await expect(recommender(grid.slice(3), { model })).rejects.toThrow(/at least 10 rated pairs, and there are 9/);
    await expect(recommender(grid, { model, rank: 4 })).rejects.toThrow(/at most 3, not 4/);
  });

  test('a plain fit that is stopped, saved and resumed ends as a whole one does', async () => {
    const [options, stop] = [{ model, oneStep: false, backend, checkEvery: 1 }, new AbortController()];
    const onProgress = ({ iteration }) => iteration && stop.abort();
    const stopped = await recommender(grid, { ...options, onProgress, signal: stop.signal });
    expect(stopped.aborted).toBe(true);
    const resume = await recommenderFrom(await decodeModel(await encodeModel(stopped.fitted)));
    expect(await resume.predict(grid)).toEqual(await stopped.predict(grid));
    const [resumed, whole] = [await recommender(grid, { ...options, resume }), await recommender(grid, options)];
    expect(await resumed.predict(grid)).toEqual(await whole.predict(grid));
    await expect(recommender(grid, { model, resume })).rejects.toThrow(/cannot resume.*oneStep false/);
  });

  test('a search that is stopped rejects', async () => {
    const stop = new AbortController();
    const onProgress = () => stop.abort(new Error('enough'));
    await expect(recommender(grid, { model, onProgress, signal: stop.signal })).rejects.toThrow('enough');
  });

  test.each([
    ['a rating that occurs once', grid.map((row, n) => ({ ...row, rating: n ? 5 : 1 }))],
    ['one item', pairs(12, (n) => ({ user: `u${n}`, item: 'i0' }))],
    [
      'repeated pairs, far from zero',
      [...grid, ...grid].map((row, n) => ({ ...row, rating: 1e9 + Number(n % 5 < 2) })),
    ],
  ])('%s', async (_, ratings) => {
    for (const oneStep of [false, true]) {
      const fitted = await (await recommender(ratings, { model, oneStep })).foldIn([{ ...ratings[0], user: 'new' }]);
      const asked = [...ratings, { user: 'new', item: 'i0' }, { user: 'nobody', item: 'nothing' }];
      for (const { lower, rating, upper } of await fitted.predict(asked))
        expect(lower <= rating && rating <= upper && lower < upper).toBe(true);
    }
  });
});
