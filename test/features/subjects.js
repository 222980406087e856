/**
 * Every method and named model, on tiny data. `run` takes the library and more options. `rows` is data to fold in along an
 * index, `streams` marks a fit of batches, `refuses` has the message of each feature that the mathematics rules out, and `searches` marks a model that
 * compares several fits, and so has nothing to give if the first is aborted.
 */
import * as data from '../cases/v1/data.js';

const { COUNTS, COUNT_CUBE, REALS, SERIES, GRAPH } = data;
const NO_POSTERIOR = { intervals: /has no posterior/ };
const TIED = { 'fold-in': /on two axes, so new rows depend on each other/ };
const firstRows = (X, index = 'i', name = 'X') => ({ index, data: { [name]: X.slice(0, 2) } });

function method(name, text, X, refuses, known) {
  const options = { data: { X, ...known }, sizes: { r: 2 }, method: name };
  return {
    run: (polyad, more) => polyad.fit(text, { ...options, ...more }),
    select: (polyad, more) => polyad.select(text, { ...options, sizes: { r: [1, 2] }, ...more }),
    rows: firstRows(X),
    refuses,
  };
}

function named(name, inputs, options, rows, refuses, among = { rank: [1, 2] }) {
  return {
    run: (polyad, more) => polyad[name](...inputs, { ...options, ...more }),
    select: (polyad, more) => polyad[name].select(...inputs, { ...options, among, ...more }),
    rows,
    refuses,
  };
}

function searching(name, input, options, rows, refuses) {
  const run = (polyad, more) => polyad[name](input, { ...options, ...more });
  return { run, select: run, rows, refuses, searches: true };
}

function streaming(run, index) {
  const batches = (count) => data.range(count).map((n) => COUNTS.slice(2 * (n % 3), 2 * (n % 3) + 2));
  const refuses = {
    'early stopping': /"validation" is not used: a held-out cell's row is in no batch/,
    select: /"restarts" is not used: the stream is read once/,
  };
  const own = (polyad, { iterations, tolerance: _, checkEvery: __, ...more }) => run(polyad, batches(iterations), more);
  return { run: own, select: own, rows: firstRows(COUNTS, index), refuses, streams: true };
}

const [POISSON, GAUSSIAN] = ['poisson', 'gaussian'].map((name) => `X[i,j] ~ ${name}(W[i,r] H[j,r])`);
const LEARNED = 'X[i,j] ~ gaussian(W[i,r] H[j,r], weight=learn)';
const oneHot = (rows, size) => data.range(rows).map((row) => data.range(size).map((k) => Number(k === row % size)));
const picks = (rows) => ({ By: oneHot(rows, 3), In: oneHot(rows, 2) });
const RANK = { rank: 2 };
const CUBE = [[COUNT_CUBE], RANK, firstRows(COUNT_CUBE)];
const labelled = (rows, ...labels) => ({ data: rows.flat(), shape: [rows.length, rows[0].length], labels });
const NEWCOMER = labelled([[5, 1]], ['zed'], ['i1', 'i2']);
const RATINGS = [...data.TIMED_RATINGS, ...data.TIMED_HELD_OUT];
const GP = { target: 'rating', modes: ['user', 'item'], features: 'identity', rank: 2 };
const GP_ROWS = { index: 'x1', data: { y: NEWCOMER } };

export const SUBJECTS = {
  auto: method('auto', POISSON, COUNTS, NO_POSTERIOR),
  mu: method('mu', POISSON, COUNTS, NO_POSTERIOR),
  huber: method('als', 'X[i,j] ~ huber(W[i,r] H[j,r])', REALS, NO_POSTERIOR),
  implicit: method(
    'auto',
    'X[i,j] ~ implicit(W[i,r] H[j,r]); W ~ normal(sd=3); H ~ normal(sd=3)',
    COUNTS,
    NO_POSTERIOR,
  ),
  em: method('em', GAUSSIAN, REALS, NO_POSTERIOR),
  additive: method('additive', GAUSSIAN, REALS, NO_POSTERIOR),
  als: method('als', LEARNED, REALS, NO_POSTERIOR),
  map: method('map', `${GAUSSIAN}; W ~ normal(sd=3); H ~ normal(sd=3)`, REALS, NO_POSTERIOR),
  kalman: method('kalman', `${GAUSSIAN}; H ~ randomwalk(over=j)`, COUNTS),
  'a seasonal walk': method('kalman', `${GAUSSIAN}; H ~ randomwalk(over=j, season=2)`, COUNTS),
  'vb on counts': method('vb', POISSON, COUNTS),
  'vb on gaussian data': method('vb', LEARNED, REALS),
  'gibbs on counts': method('gibbs', POISSON, COUNTS),
  'gibbs on gaussian data': method('gibbs', LEARNED, REALS),
  'gibbs on switching rows': {
    ...method(
      'gibbs',
      `${LEARNED}; W ~ switching(owner=By[i,u], time=In[i,t], clusters=2)`,
      REALS,
      {},
      picks(REALS.length),
    ),
    rows: { index: 'i', data: { X: REALS.slice(0, 2), ...picks(2) } },
  },

  nmf: named('nmf', [COUNTS], RANK, firstRows(COUNTS), NO_POSTERIOR),
  cp: named('cp', ...CUBE, NO_POSTERIOR),
  tucker: named('tucker', ...CUBE, NO_POSTERIOR),
  tensorTrain: named('tensorTrain', ...CUBE, NO_POSTERIOR),
  paratuck2: named('paratuck2', ...CUBE, NO_POSTERIOR),
  parafac2: named('parafac2', [COUNT_CUBE], RANK, firstRows(COUNT_CUBE, 'k'), NO_POSTERIOR),
  'tucker with orthogonal factors': named('tucker', [COUNT_CUBE], { rank: 2, orthogonal: true }, CUBE[2], NO_POSTERIOR),
  'cp with constraints': named(
    'cp',
    [COUNT_CUBE],
    { rank: 2, constraints: [{ simplex: 'rows' }, { unimodal: true, smooth: 1 }] },
    CUBE[2],
    NO_POSTERIOR,
  ),
  convolutiveNmf: named('convolutiveNmf', [COUNTS], { rank: 2, lags: 2 }, firstRows(COUNTS, 'f'), NO_POSTERIOR),
  coupledMatrixTensor: named('coupledMatrixTensor', [COUNT_CUBE, REALS.slice(0, 4)], RANK, CUBE[2], NO_POSTERIOR),
  bayesianCp: named('bayesianCp', ...CUBE),
  bayesianTucker: named('bayesianTucker', ...CUBE),
  stickBreakingCp: named('stickBreakingCp', ...CUBE),
  lda: named('lda', [COUNTS], { topics: 2 }, firstRows(COUNTS, 'document'), {}, { topics: [1, 2] }),
  dynamicCp: named('dynamicCp', [SERIES], RANK, firstRows(SERIES)),
  eventModel: named(
    'eventModel',
    [data.EVENTS],
    { axes: ['source', 'kind'], time: 'when', bin: 'day', rank: 2 },
    undefined,
  ),
  linkModel: named('linkModel', [GRAPH], RANK, firstRows(GRAPH, 'head', 'links'), { ...NO_POSTERIOR, ...TIED }),
  blockmodel: searching('blockmodel', GRAPH, { blocks: [1, 2] }, undefined),
  driftingMemberships: searching(
    'driftingMemberships',
    [GRAPH, GRAPH],
    { roles: 2, clusters: [1, 2] },
    undefined,
    TIED,
  ),
  recommender: named(
    'recommender',
    [RATINGS],
    { rank: 2, users: data.USERS },
    { index: 'user', data: { R: NEWCOMER } },
  ),
  'recommender with a dynamic model': named(
    'recommender',
    [RATINGS],
    { model: 'dynamic', rank: 2 },
    { index: 'user', data: { R: NEWCOMER } },
    { 'fold-in': /data must have an observation with a factor over user/ },
  ),
  'recommender by zero-imputation': named(
    'recommender',
    [RATINGS.map((row) => ({ ...row, rating: Number(row.rating > 3) }))],
    { model: 'zero-imputation', rank: 2, backend: 'reference' },
    { index: 'user', data: { Imputed: NEWCOMER } },
    { ...NO_POSTERIOR, 'early stopping': /"validation" is not used/, select: /chooses its own rank/ },
  ),
  'tuckerGP by gibbs': named('tuckerGP', [RATINGS], GP, GP_ROWS),
  'tuckerGP by map': named('tuckerGP', [RATINGS], { ...GP, method: 'map' }, GP_ROWS, NO_POSTERIOR),
  fitMinibatches: streaming(
    (polyad, batches, more) =>
      polyad.fitMinibatches(
        POISSON,
        batches.map((X) => ({ X })),
        { index: 'i', total: 6, sizes: { r: 2 }, ...more },
      ),
    'i',
  ),
  streamingLda: streaming(
    (polyad, batches, more) => polyad.streamingLda(batches, { topics: 2, documents: 6, ...more }),
    'document',
  ),
};

export const SHORT = { iterations: 12, tolerance: 0, checkEvery: 1, backend: 'cpu', threads: 1 };
export const fittedOf = (result) => result.fitted ?? result;
