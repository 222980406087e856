/** What a deployed recommender does: sweeps of implicit feedback, one user's list, and a fold-in. */
import { casesOf } from './cases.js';
import { Random, skewedSampler, syntheticCounts } from './data.js';
import { pythonPeer } from './peers/python.js';
import { runPeer } from './peers/run.js';
import { scaled } from './settings.js';
import { speedUp } from './table.js';
import { libraryOf, onTargets, openTarget } from './targets.js';
import { inTurns, median, milliseconds, timeSweeps } from './timing.js';

const MODEL = 'X[u,i] ~ implicit(P[u,r] Q[i,r], confidence=3, counts=log); P ~ normal(sd=0.2); Q ~ normal(sd=0.2)';

/** The matrix grows with its entries, so that a row has 40 of them and a column 100. */
async function sweeps(rank) {
  const rows = [];
  for (const entries of [5e5, 2e6].map(scaled)) {
    const X = syntheticCounts([Math.ceil(entries / 40), Math.ceil(entries / 100)], entries);
    const task = { script: 'implicit_als.py', name: 'als', X, rank };
    const peer = await runPeer('implicit ALS', `implicit ${rank} ${entries}`, () => pythonPeer(task));
    const job = { model: MODEL, method: 'auto', data: () => X, sizes: { r: rank }, every: 5 };
    for (const [target, times] of await onTargets((each) => timeSweeps([each, job]))) {
      const sweep = times?.[0].sweep;
      rows.push({
        Case: `A sweep of implicit feedback, rank ${rank}`,
        Entries: X.values.length,
        Target: target,
        ms: sweep,
        'ns an entry': (1e6 * sweep) / X.values.length,
        Peer: peer.title,
        'Peer, ms': peer.time,
        Ratio: speedUp(peer.time, sweep),
      });
    }
  }
  return rows;
}

/** Ratings of rank 4. Every item has one, and the rest go to the popular ones. */
function ratingsOf(users, items, count) {
  const random = new Random('ratings');
  const [P, Q] = [users, items].map((size) => Float32Array.from({ length: 4 * size }, () => 0.6 * random.normal()));
  const popular = skewedSampler(items, random);
  return Array.from({ length: count }, (_, n) => {
    const [user, item] = [random.integer(users), n < items ? n : popular()];
    const appeal = [0, 1, 2].reduce((total, k) => total + P[4 * user + k] * Q[4 * item + k], Q[4 * item + 3]);
    return { user, item, rating: 3 + appeal + 0.5 * random.normal() };
  });
}

function bareProduct(vector, factors, scores) {
  for (let item = 0, at = 0; item < scores.length; item++) {
    let score = 0;
    for (let k = 0; k < vector.length; k++) score += vector[k] * factors[at++];
    scores[item] = score;
  }
}

/** The median time of each work, after some calls to warm it up. */
async function steadyTimes(works) {
  const timed = works.map((work) => () => milliseconds(work));
  await inTurns(timed, 10);
  return (await inTurns(timed, 101)).map(median);
}

const IMPLICIT = { feedback: 'implicit', columns: { rating: false }, rank: 32, confidence: 3, neighbours: true };

async function oneList() {
  const { recommender } = await libraryOf(await openTarget('auto'));
  const ratings = ratingsOf(scaled(1e4), scaled(1e5), scaled(4e5));
  const [rated, taken] = [await recommender(ratings, { iterations: 200 }), await recommender(ratings, IMPLICIT)];
  const rows = [];
  for (const [title, model, by, rank] of [
    ['Ratings, by rating', rated, 'rating', 15],
    ['Ratings, by interest', rated, 'interest', 32],
    ['Implicit feedback', taken, 'interest', 32],
  ]) {
    const count = model.items.length;
    const [vector, factors, scores] = [rank, rank * count, count].map((length) => new Float32Array(length).fill(0.5));
    let user = 0;
    const [list, bare] = await steadyTimes([
      () => model.recommend(model.users[user++ % model.users.length], { by }),
      () => bareProduct(vector, factors, scores),
    ]);
    rows.push({ Case: title, Items: count, 'One list, ms': list, Rank: rank, 'Bare product, ms': bare });
  }
  return rows;
}

async function foldIns() {
  const { recommender } = await libraryOf(await openTarget('auto'));
  const rows = [];
  for (const users of [2e3, 1e5].map(scaled)) {
    const ratings = ratingsOf(users, 2000, 4 * users + 2000);
    for (const [title, options] of [
      ['Ratings', { iterations: 50 }],
      ['Implicit feedback', { ...IMPLICIT, ridge: 10, neighbours: false }],
    ]) {
      const model = await recommender(ratings, options);
      const by = (user) => ratings.slice(0, 20).map((record) => ({ ...record, user }));
      let [chained, n] = [model, 0];
      const [fresh, known] = await steadyTimes([
        async () => (chained = await chained.foldIn(by(`new ${n++}`))),
        () => model.foldIn(by(model.users[n % model.users.length])),
      ]);
      rows.push({ Case: title, Users: model.users.length, 'A new user, ms': fresh, 'A known user, ms': known });
    }
  }
  return rows;
}

export const CASES = { ...casesOf({ 'sweep-32': 32, 'sweep-64': 64 }, sweeps), list: oneList, 'fold-in': foldIns };
