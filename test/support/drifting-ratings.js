export const MONTH = 30 * 86_400;
/** The time at which one of the six periods begins. */
export const periodAt = (period) => 1.7e9 + MONTH * period;

/** Ratings of rank 3 with noise of sd 0.3, twenty a user in each of six periods. From the fourth, odd users have new tastes. */
export function driftingRatings(random, { users = 200, items = 100 } = {}) {
  const vector = (sd) => [0, 1, 2].map(() => sd * random.normal());
  const traits = Array.from({ length: items }, () => vector(1));
  const tastes = Array.from({ length: users }, () => [vector(3 ** -0.5), vector(3 ** -0.5)]);
  const truth = (user, item, period) =>
    tastes[user][period > 2 ? user % 2 : 0].reduce((sum, value, k) => sum + value * traits[item][k], 0);
  const all = Array.from({ length: users * 6 * 20 }, (_, n) => {
    const [user, item, period] = [Math.floor(n / 120), random.integer(items), Math.floor(n / 20) % 6];
    const rating = truth(user, item, period) + 0.3 * random.normal();
    return { user: `u${user}`, item: `i${item}`, rating, time: periodAt(period) };
  });
  return { train: all.filter((_, n) => n % 10 !== 9), test: all.filter((_, n) => n % 10 === 9), truth };
}
