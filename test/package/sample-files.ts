/** Made-up files under the names that the manual's commands use. */
const lines = (header: string, count: number, cellsOf: (n: number) => unknown[]) =>
  [header, ...Array.from({ length: count }, (_, n) => cellsOf(n).join(','))].join('\n');
const USERS = ['ann', 'bob', 'cy', 'di', 'ed', 'flo', 'gus'];

export const SAMPLE_FILES = {
  'ratings.csv': lines('user,movieId,rating', 60, (n) => [USERS[n % 7], 1 + (n % 12), 1 + (((n % 7) + (n % 12)) % 5)]),
  'movies.csv': lines('movieId,title,genres', 12, (n) => [
    1 + n,
    `Film ${n} (${1990 + n})`,
    n % 2 ? 'Comedy' : 'Action|Drama',
  ]),
  'friends.csv': lines('from,to', 40, (n) => [`p${n % 20}`, `p${(n + 1 + Math.floor(n / 20)) % 20}`]),
  'new.csv': 'user,movieId,rating\nzoe,1,5\nzoe,2,1\n',
  'pairs.csv': 'user,movieId\nann,3\nbob,4\n',
  'sales.csv': lines('month,sales', 36, (n) => [
    `${2020 + Math.floor(n / 12)}-${String(1 + (n % 12)).padStart(2, '0')}`,
    (100 + n + 9 * Math.sin((Math.PI * n) / 6) + Math.sin(n * n)).toFixed(1),
  ]),
};
