/**
 * Every kind of version 1 model file, by the name of its file. `make` takes the library and gives what is saved; a kind
 * without it is a file from before the release, which is kept as it is. A checkpoint has `run` instead, which also takes
 * more options of the fit.
 */
import * as data from './data.js';
import { intervals, PAIRS, recommendations, regression } from './questions.js';

const { COUNTS, GAPPY, REALS, SHOPS, WORDS } = data;
const matrix = (likelihood) => `X[i,j] ~ ${likelihood}(W[i,r] H[r,j])`;
const GAMMAS = `${matrix('poisson')}; W ~ gamma(shape=0.5, rate=1); H ~ gamma(shape=2, rate=1)`;
const SHORT = { iterations: 12 };
const SAMPLED = { method: 'gibbs', iterations: 40, burnIn: 10, draws: 10 };

const fitOf = (model, X, options) => (polyad, more) =>
  polyad.fit(model, { data: { X }, sizes: { r: 2 }, ...SHORT, ...options, ...more });
const kind = (make, ...questions) => ({ make, questions });
const checkpoint = (run, ...questions) => ({ run, questions });

const sales = (polyad, rows = data.SALES) =>
  polyad.fromRecords(rows, { axes: ['shop', 'item'], value: 'sold', absent: 'zero' });

function coupled(polyad, isSparse) {
  const labelled = (rows, ...labels) => polyad.dense(rows, undefined, { labels });
  const model = `sales[shop,item] ~ poisson(S[shop,r] F[item,trait] V[trait,r])
visits[shop,day] ~ poisson(S[shop,r] D[day,r], weight=0.5)
V ~ gamma(shape=2, rate=1)`;
  const traits = WORDS.flatMap((item, n) =>
    [n % 3, (n + 1) % 3].map((k) => ({ item, trait: `t${k}`, value: data.TRAITS[n][k] })),
  );
  const tensors = {
    sales: isSparse ? sales(polyad) : labelled(COUNTS, SHOPS, WORDS),
    F: isSparse
      ? polyad.fromRecords(traits, { axes: ['item', 'trait'], value: 'value', absent: 'zero' })
      : labelled(data.TRAITS, WORDS, null),
    visits: labelled(data.VISITS, ['new', ...SHOPS.slice(1).reverse()], ['mon', 'tue']),
  };
  return polyad.fit(model, { data: tensors, sizes: { r: 2 }, ...SHORT });
}

async function foldedIn(polyad) {
  const fitted = await polyad.cp(sales(polyad), { rank: 2, loss: 'poisson', ...SHORT });
  const rows = [
    { shop: 'new', item: 'tea', sold: 9 },
    { shop: 'new', item: '007', sold: 4 },
  ];
  return polyad.foldIn(fitted, { index: 'i', data: { X: sales(polyad, rows) }, ...SHORT });
}

function minibatches(polyad) {
  const batches = [0, 3, 0, 3].map((first) => ({ X: COUNTS.slice(first, first + 3) }));
  return polyad.fitMinibatches(GAMMAS, batches, { index: 'i', total: 6, sizes: { r: 2 } });
}

const walk = (polyad, more) =>
  polyad.dynamicCp(polyad.dense(data.SERIES, undefined, { labels: [null, null, data.MONTHS] }), {
    rank: 1,
    ...SHORT,
    ...more,
  });

const components = async (polyad, fitted) => ({ components: await polyad.strongestComponents(fitted, { top: 2 }) });
const rank = (polyad, fitted) => ({ effectiveRank: polyad.effectiveRank(fitted) });
const future = async (polyad, fitted) => ({ forecast: await polyad.forecast(fitted, { steps: 2 }) });
const links = (polyad, fitted) => ({ missingLinks: polyad.missingLinks(fitted, { top: 4 }) });

function rates(polyad, fitted) {
  const later = [{ source: 'calm', kind: 'call', when: '2020-02-01T06:00' }];
  return {
    eventRates: polyad.eventRates(fitted, [...data.EVENTS.slice(20, 23), ...later]),
    eventLogLikelihood: [
      polyad.eventLogLikelihood(fitted, data.EVENTS),
      polyad.eventLogLikelihood(fitted, later, { from: '2020-02-01', to: '2020-02-02' }),
    ],
  };
}

const RATINGS = data.untimed(data.TIMED_RATINGS);
const TABLES = { users: data.USERS, items: data.ITEMS };
const recommender = (ratings, options) => (polyad) =>
  polyad.recommender(ratings, { rank: 2, iterations: 20, ...options });

async function widened(polyad) {
  const model = await recommender(data.TIMED_RATINGS, TABLES)(polyad);
  const ratings = [0, 3].map((n) => ({ user: 'zoe', item: `i${n}`, rating: 2 + n, time: 1.7e9 }));
  return model.foldIn(ratings, { users: [{ user: 'zoe', club: 'even' }] });
}

const GP_FEATURES = {
  points: {
    records: data.POINTS,
    asked: [
      { a: 0.7, b: 1.2 },
      { a: 2, b: 0.5 },
      { a: 4, b: -1 },
    ],
    target: 'y',
    modes: [
      { columns: 'a', features: 'fourier', size: 6 },
      { columns: 'b', features: 'nystrom', size: 4 },
    ],
  },
  'more-points': {
    records: data.POINTS.map((point) => ({ ...point, c: 1 + point.b })),
    asked: [
      { a: 0.7, b: 1, c: 2 },
      { a: 2, b: 0.5, c: 1.5 },
    ],
    target: 'y',
    core: 'identity',
    modes: [
      { columns: 'a', features: 'random-fourier', size: 6 },
      { columns: 'b', features: 'cholesky' },
      { columns: 'c', features: 'given' },
    ],
  },
  side: {
    records: RATINGS,
    asked: PAIRS,
    target: 'rating',
    features: 'identity',
    modes: [{ columns: 'user', side: data.USERS }, 'item'],
  },
  hashed: {
    records: RATINGS,
    asked: PAIRS,
    target: 'rating',
    features: 'hashed',
    size: 8,
    modes: [{ columns: 'user', side: data.USERS }, 'item'],
  },
};
const tuckerGPs = Object.entries(GP_FEATURES).flatMap(([name, { records, asked, ...options }]) =>
  [
    { method: 'gibbs', iterations: 20, draws: 6 },
    { method: 'map', iterations: 8 },
  ].map((settings) => [
    `tucker-gp-${settings.method}-${name}`,
    kind(
      (polyad) => polyad.tuckerGP([...records, ...records, ...records], { ...options, ...settings, rank: 2 }),
      regression(asked),
      intervals,
    ),
  ]),
);

const EXACT = { iterations: 30, tolerance: 0 };

export const KINDS = {
  'first-model': kind(undefined),
  'first-recommender': kind(undefined, recommendations),

  auto: kind(fitOf(matrix('poisson'), GAPPY)),
  'auto-validated': kind(fitOf(matrix('gaussian'), REALS, { validation: 0.2, restarts: 2 })),
  mu: kind(fitOf(matrix('gamma'), COUNTS, { method: 'mu' })),
  em: kind(fitOf(matrix('gaussian'), REALS, { method: 'em' })),
  additive: kind(fitOf(matrix('poisson'), COUNTS, { method: 'additive' })),
  als: kind(fitOf(`${matrix('gaussian')}; W ~ normal(sd=2)`, REALS, { method: 'als' })),
  'als-reference': kind((polyad) =>
    polyad.tucker(data.COUNT_CUBE, { rank: 2, method: 'als', backend: 'reference', ...SHORT }),
  ),
  'coupled-dense': kind((polyad) => coupled(polyad, false)),
  'coupled-sparse': kind((polyad) => coupled(polyad, true)),
  'fold-in': kind(foldedIn),

  'vb-gamma': kind(fitOf(GAMMAS, COUNTS, { method: 'vb' }), intervals),
  'vb-dirichlet': kind(
    (polyad) => polyad.lda(polyad.dense(COUNTS, undefined, { labels: [null, WORDS] }), { topics: 2, ...SHORT }),
    intervals,
    components,
  ),
  'vb-sticks': kind((polyad) => polyad.stickBreakingCp(data.COUNT_CUBE, { rank: 3, ...SHORT }), intervals, rank),
  minibatch: kind(minibatches, intervals),
  'gibbs-gaussian': kind(fitOf(matrix('gaussian'), REALS, SAMPLED), intervals),
  'gibbs-poisson': kind(fitOf(GAMMAS, COUNTS, SAMPLED), intervals),
  randomwalk: kind(walk, intervals, future),

  links: kind((polyad) => polyad.linkModel(data.GRAPH, { rank: 2, ...SHORT }), intervals, links),
  blockmodel: kind(async (polyad) => (await polyad.blockmodel(data.GRAPH, { blocks: 2, ...SHORT })).fitted, intervals),
  events: kind(
    (polyad) =>
      polyad.eventModel(data.EVENTS, { axes: ['source', 'kind'], time: 'when', bin: '2 days', rank: 2, ...SHORT }),
    intervals,
    rates,
  ),

  // The release's credible intervals of a recommender's factors are wrong, so they are not asked for.
  recommender: kind(recommender(RATINGS), recommendations),
  'recommender-times': kind(recommender(data.TIMED_RATINGS), recommendations),
  'recommender-tables': kind(recommender(RATINGS, TABLES), recommendations),
  'recommender-times-tables': kind(recommender(data.TIMED_RATINGS, TABLES), recommendations),
  'recommender-rank-0': kind(recommender(RATINGS, { rank: 0 }), recommendations),
  'recommender-folded': kind(widened, recommendations),
  ...Object.fromEntries(tuckerGPs),

  'checkpoint-auto': checkpoint(fitOf(matrix('poisson'), COUNTS, EXACT)),
  'checkpoint-mu': checkpoint(fitOf(matrix('poisson'), COUNTS, { ...EXACT, method: 'mu' })),
  'checkpoint-vb': checkpoint(fitOf(GAMMAS, COUNTS, { ...EXACT, method: 'vb' }), intervals),
  'checkpoint-gibbs-gaussian': checkpoint(fitOf(matrix('gaussian'), REALS, SAMPLED), intervals),
  'checkpoint-gibbs-poisson': checkpoint(fitOf(GAMMAS, COUNTS, SAMPLED), intervals),
  'checkpoint-randomwalk': checkpoint((polyad, more) => walk(polyad, { ...EXACT, ...more }), intervals, future),
};
