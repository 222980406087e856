import { beforeAll, describe, expect, test } from 'vitest';
import { decodeModel, encodeModel } from '../../../src/factorization/result/model-file.js';
import { interactionModel, interactionModelFrom } from '../../../src/graphs.js';
import { Random } from '../../../src/math/random.js';
import { ifThorough } from '../../support/long.js';

const FIELDS = { axes: ['user', 'item'], time: 'hour', threads: 1 };
const reopened = async (model) => interactionModelFrom(await decodeModel(await encodeModel(model)));

describe('planted rates', () => {
  /** Over 100 hours, even users speed up and odd ones slow down. Every third item is twice as busy as the others. */
  const rateOf = ({ user, item, hour }) => (item % 3 ? 0.1 : 0.2) * (1 + (user % 2 ? -0.8 : 0.8) * (hour / 50 - 1));
  const random = new Random('planted');
  const pairs = [...Array(16 * 15).keys()].map((n) => ({ user: n % 16, item: Math.floor(n / 16) }));
  const eventsOf = (pair) =>
    Array.from({ length: random.poisson(40) }, () => ({ ...pair, hour: 100 * random.uniform() })).filter(
      (record) => 0.4 * random.uniform() < rateOf(record),
    );
  const isHidden = ({ user, item }) => (user + 2 * item) % 5 === 0;
  const records = pairs.flatMap(eventsOf);
  const [train, hidden] = [records.filter((record) => !isHidden(record)), records.filter(isHidden)];
  let model;
  beforeAll(async () => {
    model = await interactionModel(train, { ...FIELDS, from: 0, to: 100, rank: 2, inducing: 16 });
  });

  test('are recovered, by participant and in time, for pairs that the fit never saw', async () => {
    const asked = pairs.filter(isHidden).flatMap((pair) => [15, 50, 85].map((hour) => ({ ...pair, hour })));
    const rates = await model.rates(asked);
    const errorOf = (guess) => Math.hypot(...asked.map((record, n) => guess(record, n) - rateOf(record)));
    // The best rates that are constant in time, and the best that are the same for all.
    const error = errorOf((_, n) => rates[n]);
    expect(error).toBeLessThan(0.6 * errorOf((record) => rateOf({ ...record, hour: 50 })));
    expect(error).toBeLessThan(0.5 * errorOf(() => 0.4 / 3));
    expect(model).toMatchObject({ warnings: [], aborted: false, fitted: { converged: true } });
    expect(model.embeddings.item).toMatchObject({ shape: [15, 2], axes: ['item', 'r'] });
    expect(model.embeddings.item.labels[0].toSorted()).toEqual([...Array(15).keys()].map(String).sort());
  });

  test('give a log likelihood that is Σ ln rate − ∫ rate over each sequence, strangers too', async () => {
    const some = [hidden[0], hidden[1], { user: 'new', item: 0, hour: 30 }, { user: 'newer', item: 0, hour: 70 }];
    for (const period of [undefined, { from: -20, to: 130 }]) {
      const { from, to } = period ?? { from: 0, to: 100 };
      const grid = Array.from({ length: 400 }, (_, n) => from + ((n + 0.5) * (to - from)) / 400);
      const onGrid = await model.rates(some.slice(1).flatMap((record) => grid.map((hour) => ({ ...record, hour }))));
      const expected = onGrid.reduce((sum, rate) => sum + (rate * (to - from)) / 400, 0);
      const total = (await model.rates(some)).reduce((sum, rate) => sum + Math.log(rate), -expected);
      expect(await model.logLikelihood(some, period)).toEqual({
        logLikelihood: expect.closeTo(total, 2),
        perSequence: expect.closeTo(total / 3, 2),
        expected: expect.closeTo(expected, 2),
        sequences: 3,
        events: 4,
        unseen: 2,
      });
    }
    await expect(model.logLikelihood([{ ...hidden[0], hour: 101 }])).rejects.toThrow(/record 1 lies outside/);
    expect(await model.rates([])).toEqual([]);
  });

  test('are the same from a model file', async () => {
    const opened = await reopened(model);
    expect(await opened.logLikelihood(hidden)).toEqual(await model.logLikelihood(hidden));
    expect(opened.embeddings).toEqual(model.embeddings);
  });
});

describe('a tiny fit', () => {
  const random = new Random('tiny');
  const records = Array.from({ length: 30 }, () => ({
    user: random.integer(4),
    item: random.integer(3),
    hour: random.integer(49),
  }));
  const TINY = { ...FIELDS, rank: 2, inducing: 4, iterations: 1, from: 0, to: 48 };
  const closeTo = (numbers) => numbers.map((value) => expect.closeTo(value, 3));

  // The bound's own tests run most of these kernels on webgpu, where compiling them all again is slow.
  test.each(['cpu', ...ifThorough('webgpu')])('on %s agrees with the reference', async (name) => {
    const numbersOn = async (backend) => {
      const model = await interactionModel(records, { ...TINY, backend });
      expect(model.fitted.backend).toBe(backend);
      const { perSequence } = await model.logLikelihood(records, { backend });
      return [model.fitted.loss / 100, model.fitted.validation.loss, perSequence];
    };
    expect(await numbersOn(name)).toEqual(closeTo(await numbersOn('reference')));
  });

  test('goes on from an abort with the bits of an unbroken fit, but not with other events', async () => {
    const options = { ...TINY, iterations: 4, restarts: 2 };
    const controller = new AbortController();
    const onProgress = ({ restart, iteration }) => restart && iteration === 2 && controller.abort();
    const stopped = await interactionModel(records, { ...options, onProgress, signal: controller.signal });
    expect(stopped.aborted).toBe(true);
    const resume = await reopened(stopped);
    const [resumed, whole] = [
      await interactionModel(records, { ...options, resume }),
      await interactionModel(records, options),
    ];
    expect(resumed.fitted.record.checkpoint.current.state).toEqual(whole.fitted.record.checkpoint.current.state);
    expect(await resumed.rates(records)).toEqual(await whole.rates(records));
    expect(whole.warnings).toEqual([expect.stringContaining('allow more iterations')]);
    const halved = records.map((record) => ({ ...record, hour: record.hour / 2 }));
    await expect(interactionModel(halved, { ...options, resume })).rejects.toThrow(
      /cannot resume: the earlier fit has other/,
    );
  });

  test('reads dates, and gives rates per day or per unit', async () => {
    const dateOf = (hour) => new Date(Date.UTC(2024, 0, 1, hour)).toISOString();
    const dated = records.map((record) => ({ ...record, hour: dateOf(record.hour) }));
    const inHours = await (await interactionModel(records, TINY)).rates(records);
    for (const [unit, hours] of [
      [undefined, 24],
      ['2 hours', 2],
    ]) {
      const model = await interactionModel(dated, { ...TINY, unit, from: dateOf(0), to: dateOf(48) });
      expect(await model.rates(dated)).toEqual(closeTo(inHours.map((rate) => hours * rate)));
    }
  });

  test('takes one sequence, and says that none is held out', async () => {
    const lone = records.map(({ hour }) => ({ user: 'a', hour }));
    const model = await interactionModel(lone, { ...TINY, axes: ['user'], iterations: 10, burnIn: 3, mpi: {} });
    expect((await model.logLikelihood(lone)).expected / 30).toBeCloseTo(1, 0);
    expect(model.warnings).toEqual([/burnIn/, /too few sequences/, /mpi/].map((text) => expect.stringMatching(text)));
  });

  test.each([
    [[], {}, /no records to fit/],
    [records, { time: 'user' }, /time must name another/],
    [records, { to: 20 }, /record \d+ lies outside the period/],
    [[records[0]], { from: undefined, to: undefined }, /the period has no length/],
    [[records[0], { ...records[1], hour: 'noon' }], {}, /record 2: field "hour" is "noon".*give a unit/],
    [[{ user: 1, hour: 2 }], {}, /record 1: field "item" is undefined/],
    [records, { unit: 'month' }, /unit must be/],
    [records, { validation: 1 }, /validation must be a share/],
  ])('refuses bad input: %#', (given, options, message) =>
    expect(interactionModel(given, { ...TINY, ...options })).rejects.toThrow(message),
  );
});
