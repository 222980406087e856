/** The examples. Each is files and a setup, and takes the same path as a visitor's own. */
import { Random } from '../../math/random.js';
import type { Link } from './link.js';

interface Example {
  title: string;
  about: string;
  setup: Link;
  load(): Promise<{ model?: string; files: File[] }>;
}

const csv = (name: string, rows: readonly (readonly (string | number)[])[]): File =>
  new File([rows.map((row) => row.join(',')).join('\n')], `${name}.csv`);

async function fetched(name: string): Promise<File> {
  const response = await fetch(`./data/${name}`);
  if (!response.ok) throw new Error(`the example's file ${name} did not load (${response.status})`);
  return new File([await response.blob()], name);
}

const ADJECTIVES =
  'Last First Silent Golden Lost Midnight Crooked Winter Secret Great Second Long Blue Lucky Final'.split(' ');

/** Each genre is a mix of three traits, and each user has a taste for each trait. */
function ratings(): File[] {
  const genres = Object.entries({
    Western: { ending: 'Sheriff', traits: [1, 0, 0] },
    Heist: { ending: 'Robbery', traits: [0.7, 0, -0.6] },
    Romance: { ending: 'Kiss', traits: [-0.3, 1, 0] },
    Musical: { ending: 'Chorus', traits: [-0.8, 0.6, 0] },
    'Space opera': { ending: 'Starship', traits: [0, 0, 1] },
    Horror: { ending: 'Haunting', traits: [0, -0.9, 0.3] },
  });
  const random = new Random('ratings');
  const films = genres.flatMap(([genre, { ending, traits }]) =>
    ADJECTIVES.map((adjective) => ({
      genre,
      title: `The ${adjective} ${ending}`,
      traits: traits.map((trait) => trait + 0.15 * random.normal()),
      appeal: 0.3 * random.normal(),
    })),
  );
  const rows = Array.from({ length: 300 }, (_, user) => {
    const tastes = [0.9, 0.7, 0.6].map((sd) => sd * random.normal());
    const usual = 3.2 + 0.3 * random.normal();
    return [...films.entries()]
      .filter(() => random.uniform() < 0.3)
      .map(([film, { traits, appeal }]) => {
        const liking = traits.reduce((sum, trait, k) => sum + trait * tastes[k], usual + appeal);
        return [user + 1, film + 1, Math.min(5, Math.max(1, Math.round(liking + 0.4 * random.normal())))];
      });
  });
  return [
    csv('ratings', [['user', 'film', 'rating'], ...rows.flat()]),
    csv('films', [['film', 'title', 'genre'], ...films.map(({ title, genre }, film) => [film + 1, title, genre])]),
  ];
}

/** A wandering, rising level and a yearly cycle, with five months unrecorded. */
function sales(): File {
  const random = new Random('sales');
  let level = 200;
  const rows = Array.from({ length: 96 }, (_, month) => {
    level += 1.2 + 2 * random.normal();
    const cycle = 25 * Math.sin((Math.PI * (month - 3)) / 6) + (month % 12 === 11 ? 30 : 0);
    const label = new Date(Date.UTC(2017, month)).toISOString().slice(0, 7);
    return [label, month >= 40 && month < 45 ? '' : Math.round(level + cycle + 6 * random.normal())];
  });
  return csv('sales', [['month', 'sales'], ...rows]);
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

const BARE = { model: '', sizes: {}, options: {}, data: {} };

export const EXAMPLES: Record<string, Example> = {
  flights: {
    title: 'Flights',
    about: 'A week of flights among 40 US airports in March 2001, from the U.S. Bureau of Transportation Statistics.',
    setup: { ...BARE, task: 'factorize', sizes: { r: 6 }, data: { flights: 'zero', delays: 'zero' } },
    async load() {
      const [model, ...files] = await Promise.all(['flights.model', 'flights.csv', 'delays.csv'].map(fetched));
      return { model: (await model.text()).replace(/ +~/g, ' ~').trim(), files };
    },
  },
  ratings: {
    title: 'Ratings',
    about: 'Synthetic data: 300 made-up users rate 90 made-up films.',
    setup: { ...BARE, task: 'ratings' },
    load: async () => ({ files: ratings() }),
  },
  sales: {
    title: 'Sales',
    about: 'Synthetic data: eight years of monthly sales, with five months unrecorded.',
    setup: { ...BARE, task: 'series', options: { trend: true, season: 12, forecast: 24 } },
    load: async () => ({ files: [sales()] }),
  },
  gauges: {
    title: 'Gauges',
    about: 'Synthetic data: 12 river gauges over 240 days, with two outages. Predict fills the gaps.',
    setup: { ...BARE, task: 'factorize', sizes: { r: 2 }, data: { levels: 'missing' } },
    load: async () => ({
      model: [
        '# Each gauge mixes trends that drift from day to day.',
        'levels[gauge,day] ~ gaussian(Mix[gauge,r] Trend[day,r])',
        'Trend ~ randomwalk(over=day)',
      ].join('\n'),
      files: [levels()],
    }),
  },
};
