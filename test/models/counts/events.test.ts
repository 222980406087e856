import { describe, expect, test } from 'vitest';
import * as polyad from '../../../src/index.js';
import { relativeError } from '../../support/compare.js';
import { reloaded } from '../../support/reloaded.js';

describe('events', () => {
  // For ten days, one source sends 48 events a day and the other 12.
  const at = (hours: number) => new Date(Date.UTC(2020, 0, 1) + hours * 3_600_000);
  const stream = (source: string, gap: number) =>
    Array.from({ length: 240 / gap }, (_, n) => ({ source, when: at(n * gap) }));
  const records = [...stream('busy', 0.5), ...stream('calm', 2)];
  const options = { axes: ['source'], time: 'when', bin: '2 days', rank: 1 };

  test('have rates per unit of time, and the likelihood of a Poisson process', async () => {
    const fitted = await reloaded(await polyad.eventModel(records, { ...options, from: '2020-01-01' }));
    expect(fitted.factors.B.labels![0]).toEqual(['01', '03', '05', '07', '09'].map((day) => `2020-01-${day}`));
    const queries = [
      { source: 'busy', when: '2020-01-04T10:00+02:00' },
      { source: 'calm', when: '2021-05-05' },
    ];
    const [busy, calm] = polyad.eventRates(fitted, queries);
    expect(relativeError([busy, calm], [48, 12])).toBeLessThan(0.02);
    const later = [queries[1], { source: 'new', when: '2021-05-05' }];
    const score = polyad.eventLogLikelihood(fitted, later, { from: '2021-05-05', to: '2021-05-05T12:00' });
    expect(score).toEqual({
      events: 1,
      unseen: 1,
      expected: expect.closeTo(30, 1),
      logLikelihood: expect.closeTo(Math.log(calm) - 30, 1),
    });
    expect(polyad.eventLogLikelihood(fitted, [], { scale: 0.25 }).logLikelihood).toBeCloseTo(-150, 1);
    expect(() => polyad.eventLogLikelihood(fitted, later)).toThrow(/record 1 lies outside the period/);
  });

  test.each([
    [{ source: 'a', when: '2020-02-30' }, {}, /record 1: field "when" is "2020-02-30"/],
    [{ source: 'a', when: 1577836800 }, {}, /for numeric times, give a number as bin/],
    [{ source: 'a', when: '2020-01-01' }, { bin: 'fortnight' }, /bin must be a width/],
    [{ source: 'a', when: '2020-01-01' }, { from: '2020-01-02' }, /outside/],
  ])('refuse a time that could be misread: %#', async (record, changes, message) => {
    await expect(polyad.eventModel([record], { ...options, ...changes })).rejects.toThrow(message);
  });
});
