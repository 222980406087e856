/** The examples. Each is files and a model, and takes the same path as a visitor's own. */
import type { MethodName } from '../../factorization/problem/settings.js';
import { Random } from '../../math/random.js';
import type { Absent } from '../../tensor/types.js';

export interface Example {
  title: string;
  about: string;
  rank: number;
  method: MethodName;
  absent: Absent;
  load(): Promise<{ model: string; files: File[] }>;
}

const csv = (name: string, rows: readonly (readonly (string | number)[])[]): File =>
  new File([rows.map((row) => row.join(',')).join('\n')], `${name}.csv`);

async function fetched(name: string): Promise<File> {
  const response = await fetch(`./data/${name}`);
  if (!response.ok) throw new Error(`the example's file ${name} did not load (${response.status})`);
  return new File([await response.blob()], name);
}

/** Each genre is a mix of three traits, and each user has a taste for each trait. */
function ratings(): File {
  const genres = Object.entries({
    Western: [1, 0, 0],
    Heist: [0.7, 0, -0.6],
    Romance: [-0.3, 1, 0],
    Musical: [-0.8, 0.6, 0],
    'Space opera': [0, 0, 1],
    Horror: [0, -0.9, 0.3],
  });
  const random = new Random('ratings');
  const films = genres.flatMap(([genre, traits]) =>
    Array.from({ length: 15 }, (_, n) => ({
      title: `${genre} ${n + 1}`,
      traits: traits.map((trait) => trait + 0.15 * random.normal()),
      appeal: 0.3 * random.normal(),
    })),
  );
  const rows = Array.from({ length: 300 }, (_, user) => {
    const tastes = [0.9, 0.7, 0.6].map((sd) => sd * random.normal());
    const usual = 3.2 + 0.3 * random.normal();
    return films
      .filter(() => random.uniform() < 0.3)
      .map(({ title, traits, appeal }) => {
        const liking = traits.reduce((sum, trait, k) => sum + trait * tastes[k], usual + appeal);
        return [`user ${user + 1}`, title, Math.min(5, Math.max(1, Math.round(liking + 0.4 * random.normal())))];
      });
  });
  return csv('ratings', [['user', 'film', 'rating'], ...rows.flat()]);
}

/** Twelve gauges mix a season and a slow wave. All fail together twice, and each drops a fifth of its other readings. */
function levels(): File {
  const random = new Random('levels');
  const mixes = Array.from({ length: 12 }, () => [0.5 + random.uniform(), random.normal()]);
  const rows = Array.from({ length: 240 }, (_, day) => {
    const sources = [3 + 1.5 * Math.sin(day / 38), 0.7 * Math.sin(day / 11) + 0.2 * Math.sin(day / 4.5)];
    const isOutage = (day >= 70 && day < 84) || (day >= 165 && day < 175);
    const date = new Date(Date.UTC(2024, 0, 1 + day)).toISOString().slice(0, 10);
    return mixes.map(([first, second], gauge) => {
      const level = first * sources[0] + second * sources[1] + 0.2 * random.normal();
      return [
        `gauge ${String.fromCharCode(65 + gauge)}`,
        date,
        isOutage || random.uniform() < 0.2 ? 'NA' : level.toFixed(2),
      ];
    });
  });
  return csv('levels', [['gauge', 'day', 'level'], ...rows.flat()]);
}

export const EXAMPLES: Example[] = [
  {
    title: 'Coupled flights',
    about: 'A week of flights among 40 US airports in March 2001, from the U.S. Bureau of Transportation Statistics.',
    rank: 6,
    method: 'auto',
    absent: 'zero',
    async load() {
      const [model, ...files] = await Promise.all(['flights.model', 'flights.csv', 'delays.csv'].map(fetched));
      return { model: (await model.text()).replace(/ +~/g, ' ~').trim(), files };
    },
  },
  {
    title: 'Ratings',
    about: 'Synthetic data: 300 made-up users rate 90 made-up films. After the fit, Predict gives recommendations.',
    rank: 3,
    method: 'gibbs',
    absent: 'missing',
    load: async () => ({
      model: [
        '# Biases, and tastes times traits.',
        'ratings[user,film] ~ gaussian(mu[] + Mood[user] + Appeal[film] + Taste[user,r] Trait[film,r], weight=4)',
        'Mood ~ normal(); Appeal ~ normal()',
        'Taste ~ normal(); Trait ~ normal()',
      ].join('\n'),
      files: [ratings()],
    }),
  },
  {
    title: 'Series with gaps',
    about: 'Synthetic data: 12 river gauges over 240 days, with two outages. After the fit, Predict fills the gaps.',
    rank: 2,
    method: 'auto',
    absent: 'missing',
    load: async () => ({
      model: [
        '# Each gauge mixes trends that drift from day to day.',
        'levels[gauge,day] ~ gaussian(Mix[gauge,r] Trend[day,r])',
        'Trend ~ randomwalk(over=day)',
      ].join('\n'),
      files: [levels()],
    }),
  },
];
