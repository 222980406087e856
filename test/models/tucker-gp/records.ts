import { rmse } from '../../../src/math/metrics.js';
import { Random } from '../../../src/math/random.js';

export const NOISE = 0.1;
export const meansOf = (predictions) => predictions.map(({ mean }) => mean);
export const errorOf = async (gp, records) =>
  rmse(
    records.map(({ f }) => f),
    meansOf(await gp.predict(records)),
  );

/** Records of a function f of `inputs`, and of y = f + noise. */
export function sample(count: number, seed: string, inputs: (random: Random) => any) {
  const random = new Random(seed);
  return Array.from({ length: count }, () => {
    const record = inputs(random);
    return { ...record, y: record.f + NOISE * random.normal() };
  });
}

export function surface(random: Random) {
  const [a, b] = [random.integer(40) / 8, 100 + random.integer(30)];
  return { a, b, f: 10 + Math.sin(a) * Math.cos(b / 6) + a / 4 };
}

const taste = (id: number) => (id % 3) - 1 + 0.2 * Math.sin(id);
export function rating(random: Random, users = 60) {
  const [user, item] = [random.integer(users), random.integer(20)];
  return { user: `u${user}`, item, f: 3 + taste(user) * Math.cos(item) };
}
export const USERS = Array.from({ length: 90 }, (_, id) => ({ user: `u${id}`, kind: 'abc'[id % 3] }));

export const SURFACE = { target: 'y', modes: ['a', 'b'], rank: 3, size: 30, iterations: 80 };
export const STATED_LENGTHS = [
  { columns: 'a', lengthScale: 1.5 },
  { columns: 'b', lengthScale: 8 },
];
export const RATINGS = { target: 'y', features: 'identity', rank: 2, iterations: 80 } as const;
export const [points, newPoints] = [sample(400, 'train', surface), sample(600, 'test', surface)];
export const [ratings, newRatings] = [sample(900, 'train', rating), sample(300, 'test', rating)];
