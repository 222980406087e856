// Recovery of planted topics, beside scikit-learn. Its Python is $POLYAD_PYTHON, or else python3.
import { lda, streamingLda } from 'polyad';
import { bestMatching } from '../../dist/math/matching.js';
import { Random } from '../../dist/math/random.js';
import { plantedCorpus, topicDistance } from '../../test/support/planted.js';
import { python } from '../peers/python.js';
import { NotInstalled } from '../peers/run.js';
import { overStarts } from './starts.js';

const [BATCH, PASSES] = [50, 5];
const priors = { topics: 5, alpha: 0.2, eta: 0.1 };
const { rows, topics } = plantedCorpus(new Random('corpus'), { documents: 1000, length: 80, words: 200, ...priors });

function* batches() {
  for (let pass = 0; pass < PASSES; pass++)
    for (let at = 0; at < rows.length; at += BATCH) yield rows.slice(at, at + BATCH);
}

function peer(seed, method) {
  const input = JSON.stringify({ rows, seed, method, batch: BATCH, passes: PASSES, ...priors });
  return python('../accuracy/topics.py', [], input);
}

const methods = {
  lda: async (seed) => (await lda(rows, { ...priors, seed })).factors.topics.data,
  streamingLda: async (seed) =>
    (await streamingLda(batches(), { ...priors, documents: rows.length, seed })).factors.topics.data,
  'scikit-learn, batch': (seed) => peer(seed, 'batch'),
  'scikit-learn, online': (seed) => peer(seed, 'online'),
};
for (const [title, find] of Object.entries(methods)) {
  await overStarts(title, 5, false, async (seed) => ({
    distance: topicDistance(await find(seed), topics, bestMatching),
  })).catch((error) => {
    if (!(error instanceof NotInstalled)) throw error;
    console.log(`${title}: absent (${error.message})`);
  });
}
