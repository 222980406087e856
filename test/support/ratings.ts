import { Random } from '../../src/math/random.js';

export const NOISE = 0.3;

/** Ratings of rank 2. A user's club sets much of their taste, and an item's genre much of its appeal. */
export function simulate({ users: userCount = 120, items: itemCount = 60, share = 0.4, seed = 1 } = {}) {
  const random = new Random(seed);
  const draw = (centre: number) => [centre + 0.4 * random.normal(), 0.7 * random.normal(), 0.3 * random.normal()];
  const sign = (n: number) => (n % 2 ? 1 : -1);
  const P = Array.from({ length: userCount }, (_, u) => draw(sign(u)));
  const Q = Array.from({ length: itemCount }, (_, i) => draw(sign(i)));
  const truth = (u: number, i: number) => 5 + P[u][0] * Q[i][0] + P[u][1] * Q[i][1] + P[u][2] + Q[i][2];
  const [train, test] = [[], []];
  P.forEach((_, u) =>
    Q.forEach((_, i) => {
      const rating = truth(u, i) + NOISE * random.normal();
      (random.uniform() < share ? train : test).push({ user: `u${u}`, item: `i${i}`, rating });
    }),
  );
  const users = P.map((_, u) => ({ user: `u${u}`, club: u % 2 ? 'odd' : 'even' }));
  const items = Q.map((_, i) => ({ item: `i${i}`, title: `Film ${i}`, genres: i % 2 ? 'odd|film' : 'even|film' }));
  return { train, test, users, items };
}

/** Users mostly take the items of their own club, of which there are four. How they rate an item depends on its quality alone. */
export function simulateTaking(seed = 1) {
  const random = new Random(seed);
  const clubOf = (id: string) => Number(id.slice(1)) % 4;
  const users = Array.from({ length: 120 }, (_, u) => ({ user: `u${u}`, club: `c${u % 4}` }));
  const items = Array.from({ length: 100 }, (_, i) => ({ item: `i${i}`, genre: `c${i % 4}` }));
  const traits = items.map(() => ({ fame: 0.3 + 0.7 * random.uniform(), quality: 0.7 * random.normal() }));
  const [train, test] = [[], []];
  for (const { user } of users) {
    items.forEach(({ item }, i) => {
      if (random.uniform() > traits[i].fame * (clubOf(user) === clubOf(item) ? 0.7 : 0.04)) return;
      (random.uniform() < 0.8 ? train : test).push({
        user,
        item,
        rating: 3 + traits[i].quality + 0.6 * random.normal(),
      });
    });
  }
  return { train, test, users, items, clubOf };
}

/** The same ratings in five sittings a user, each with a mood of its own. */
export function withSittings(ratings, seed = 1) {
  return ratings.map((record) => {
    const sitting = new Random(record.user, record.item).integer(5);
    const time = 1.7e9 + 3600 * (7 * sitting + Number(record.user.slice(1)));
    return { ...record, rating: record.rating + 0.5 * new Random(seed, record.user, sitting).normal(), time };
  });
}
