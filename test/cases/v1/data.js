/** The made-up data of the version 1 files. It uses nothing of polyad's, and must not change: checkpoints resume on it. */

export const range = (count) => Array.from({ length: count }, (_, n) => n);

function uniforms(seed) {
  let state = 1234567 * seed;
  return () => (state = (state * 48271) % 2147483647) / 2147483647;
}

/** Nested arrays whose cells are `valueAt(uniform, ...position)`. */
function nested(seed, shape, valueAt) {
  const uniform = uniforms(seed);
  const build = (...at) =>
    at.length === shape.length ? valueAt(uniform(), ...at) : range(shape[at.length]).map((n) => build(...at, n));
  return build();
}

const rounded = (value) => Math.round(100 * value) / 100;

export const COUNTS = nested(1, [6, 5], (u, i, j) =>
  Math.floor((1 + i) * (j % 2 ? 1 : 3) + 6 * (i % 2) * (j % 3) + 3 * u),
);
export const COUNT_CUBE = nested(2, [4, 4, 3], (u, i, j, k) =>
  Math.floor((i % 2 === j % 2 ? 8 : 1) * (1 + k) * (0.7 + u)),
);
export const REALS = nested(3, [6, 5], (u, i, j) =>
  i === 2 && j === 3 ? NaN : rounded((i - 2) * (j - 1.5) + 3 * (i % 2) + u),
);
/** Its last row is missing, which gives a warning. */
export const GAPPY = [...COUNTS, COUNTS[0].map(() => NaN)];
export const SERIES = nested(4, [3, 2, 12], (u, i, j, t) => rounded((1 + i) * (2 - j) * (3 + t / 4 + (t % 3) / 3) + u));
export const MONTHS = range(12).map((month) => `2020-${String(month + 1).padStart(2, '0')}`);
export const GRAPH = nested(5, [10, 10], (u, i, j) => Number(i !== j && u < (i % 2 === j % 2 ? 0.8 : 0.1)));
export const WORDS = ['tea', 'jam', '007', '=1+1', 'é'];
export const SHOPS = ['north', 'south', '__proto__', 'east', 'west', 'a "b", c'];

export const SALES = SHOPS.flatMap((shop, i) => WORDS.map((item, j) => ({ shop, item, sold: COUNTS[i][j] }))).filter(
  (_, n) => n % 7 !== 3,
);
export const TRAITS = nested(6, [5, 3], (u) => rounded(0.2 + u));
export const VISITS = nested(7, [6, 2], (u, i, day) => Math.floor((1 + i) * (2 + day) + 2 * u));

export const EVENTS = nested(8, [60], (u, n) => ({
  source: n % 3 ? 'busy' : 'calm',
  kind: u < 0.3 ? 'call' : 'text',
  when: new Date(Date.UTC(2020, 0, 1, 3 * n)).toISOString(),
}));

const timedRating = (u, user, item) => ({
  user: `u${user}`,
  item: `i${item}`,
  rating: Math.round(((user + item) % 2 ? 1 : 3) + 0.2 * item + u),
  time: 1.7e9 + 3600 * (7 * (item % 2) + user),
});
const ALL_RATINGS = nested(9, [8, 6], timedRating).flat();
export const TIMED_RATINGS = ALL_RATINGS.filter((_, n) => n % 5 > 1);
export const TIMED_HELD_OUT = ALL_RATINGS.filter((_, n) => n % 5 === 0);
export const untimed = (ratings) => ratings.map(({ time: _, ...rest }) => rest);
/** The last user and the last item have no rating. */
export const USERS = range(9).map((n) => ({ user: `u${n}`, club: n % 2 ? 'odd' : 'even' }));
export const ITEMS = range(7).map((n) => ({
  item: `i${n}`,
  title: `Film ${n}`,
  genres: n % 2 ? 'odd|film' : 'even|film',
}));

export const POINTS = nested(10, [30], (u, n) => {
  const [a, b] = [(n % 6) / 2, Math.floor(n / 6) / 2];
  return { a, b, y: rounded(a * (3 - a) * (1 + b) + u / 4) };
});
