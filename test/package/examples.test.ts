import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { encodeNpy } from '../../src/io/npy.js';
import { Random } from '../../src/math/random.js';
import { folderWith, writeIn } from '../support/folder.js';
import { LONG, LONG_ONLY, sized } from '../support/long.js';
import { tensorOf } from '../support/planted-series.js';
import { describeShared, sharedPath } from '../support/shared.js';
import { outputOf, repoPath } from '../support/start.js';

const example = (name: string, ...args: string[]) =>
  outputOf(process.execPath, [repoPath(`examples/${name}`), ...args]);
const figure = (text: string, pattern: RegExp) => Number(pattern.exec(text)?.[1]);
const lines = (count: number, separator: string, cellsOf) =>
  Array.from({ length: count }, (_, n) => `${cellsOf(n).join(separator)}\n`).join('');

/** For each example: its arguments, with made-up data where it wants real data, and what its output must show. */
const EXAMPLES = {
  'spectrogram.js': {
    check(text) {
      expect(figure(text, /restored: ([\d.]+) dB/)).toBeGreaterThan(figure(text, /mean spectrum: ([\d.]+) dB/) + 5);
    },
  },
  'recommender.js': {
    check: (text) => expect(text).toMatch(/│ 0 +│ 'A book of [a-z ]*science[^│]*│ [\d.]+ +│ [\d.]+ +│/),
  },
  'drifting-memberships.js': {
    tags: LONG.tags,
    args: () => ['1', ...sized(['3', '3,4'], ['2,3', '4,5'])],
    check(text) {
      // The error that Ho published.
      expect(figure(text, /4 clusters: membership error (\S+)/)).toBeLessThan(0.0266);
      expect(text).toContain('chosen: 3 roles, 4 clusters');
    },
  },
  'metro.js': {
    args(random) {
      const passengers = (station, day, slot) =>
        (1 + station) * (day % 7 < 5 ? 20 : 10) * (2 + Math.sin(slot / 4)) + random.normal();
      return [writeIn(folderWith(), 'metro.npy', encodeNpy(tensorOf([6, 25, 20], passengers)))];
    },
    check(text) {
      // The cells have a standard deviation of about 90.
      expect(figure(text, /all: (\S+)/)).toBeLessThan(5);
      expect(figure(text, /season 7: ([\d.]+)/)).toBeLessThan(figure(text, /a week before: ([\d.]+)/));
    },
  },
  'political-events.js': {
    args() {
      const events = (count) => lines(count, '\t', (n) => [n % 2, n % 2, 2 + (n % 2), 1 + (n % 5)]);
      const files = {
        'entity2id.txt': lines(5, '\t', (n) => [`Country ${n}`, n]),
        'relation2id.txt': 'Praise\t0\nAccuse\t1\n',
        'train.txt': events(80),
        'valid.txt': events(10),
        'test.txt': events(10),
      };
      return [folderWith(files), '2'];
    },
    check(text) {
      expect(text).toContain('100 events in 5 × 2 × 5 × 5 cells');
      expect(text).toMatch(/actor +Country 1 .*\n +action +Accuse .*\n +target +Country 3 .*\n +date +2014-01-0/);
    },
  },
  'tucker-gp-housing.js': {
    args(random) {
      const blocks = lines(400, ',', () => {
        const [east, north] = [4 * random.uniform(), 4 * random.uniform()];
        const price = Math.exp(12 + Math.sin(east) * Math.cos(north) + 0.05 * random.normal());
        return [east - 122, north + 34, 0, 0, 0, 0, 0, 0, price];
      });
      return [writeIn(folderWith(), 'houses.data', blocks), 'fourier', '12', '2'];
    },
    check: (text) => expect(figure(text, /log price: ([\d.]+)/)).toBeLessThan(0.3),
  },
  'tucker-gp-movielens.js': {
    args(random) {
      // One sex likes one genre, and the other the other. The second half of the users have no training ratings.
      const ratings = (users) =>
        lines(400, '\t', () => {
          const [user, item] = [random.integer(users), random.integer(20)];
          return [user, item, ((user + item) % 2 ? 1 : 4) + random.integer(2), 0];
        });
      const files = {
        'u.user': lines(40, '|', (n) => [n, 20 + (n % 3) * 10, n % 2 ? 'F' : 'M', 'writer']),
        'u.item': lines(20, '|', (n) => [n, `Film ${n}`, '', '', '', 0, n % 2, 1 - (n % 2)]),
        'u1.base': ratings(20),
        'u1.test': ratings(40),
      };
      return [folderWith(files), 'map', '1'];
    },
    check(text) {
      expect(figure(text, /identity core, with side information: RMSE ([\d.]+)/)).toBeLessThan(
        figure(text, /identity core, no side information: RMSE ([\d.]+)/),
      );
    },
  },
};

const SLOW = ['drifting-memberships.js', 'tucker-gp-movielens.js'];

for (const name of readdirSync(repoPath('examples'))) {
  test(
    `${name} runs, and shows what it means to`,
    SLOW.includes(name) ? LONG_ONLY : { tags: EXAMPLES[name]?.tags },
    async () => {
      expect(Object.keys(EXAMPLES), 'each example needs an entry in EXAMPLES').toContain(name);
      const { args = () => [], check } = EXAMPLES[name];
      const text = await example(name, ...args(new Random(name)));
      expect(text).not.toMatch(/undefined|NaN/);
      check(text);
    },
  );
}

describeShared('the examples on real data', () => {
  test(
    'the events of ICEWS14 are fitted at their full shape, and shown by actor, action and date',
    LONG_ONLY,
    async () => {
      const text = await example('political-events.js', sharedPath('data/icews14'), '4');
      expect(text).toMatch(/7128 × 230 × 7128 × 365[^]*actor +\w[^]*action +\w[^]*date +2014-/);
    },
  );
});
