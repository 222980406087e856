import { describe, expect, test } from 'vitest';
import { bestMatching } from '../../../src/math/matching.js';
import * as polyad from '../../../src/index.js';
import { Random } from '../../../src/math/random.js';
import { plantedCorpus, topicDistance } from '../../support/planted.js';
import { reloaded } from '../../support/reloaded.js';

describe('topics', () => {
  const priors = { topics: 3, alpha: 0.2, eta: 0.1 };
  const { rows, topics } = plantedCorpus(new Random(4), { documents: 200, length: 60, words: 40, ...priors });
  const vocabulary = topics[0].map((_, v) => `word ${v}`);

  test('lda recovers planted topics, and lists their words', async () => {
    const fitted = await polyad.lda(polyad.dense(rows, undefined, { labels: [null, vocabulary] }), priors);
    expect(topicDistance(fitted.factors.topics.data, topics, bestMatching)).toBeLessThan(0.05);
    const components = await polyad.strongestComponents(fitted, { top: 1 });
    const commonest = topics.map((topic) => vocabulary[topic.indexOf(Math.max(...topic))]);
    expect(components.map(({ top }) => top.word[0].label).sort()).toEqual(commonest.sort());
    expect(components.reduce((sum, { counts }) => sum + counts, 0)).toBeCloseTo(200 * 60, 0);
  });

  async function* batches() {
    for (let at = 0; at < 400; at += 40) {
      const tokens = rows
        .slice(at % 200, (at % 200) + 40)
        .flatMap((row, document) =>
          row.flatMap((count, v) => (count ? [{ document, word: vocabulary[v], count }] : [])),
        );
      yield polyad.fromRecords(tokens, { axes: ['document', 'word'], value: 'count', absent: 'zero' });
    }
  }

  test('a stream recovers them too, though each batch numbers its words anew', async () => {
    const fitted = await polyad.streamingLda(batches(), { ...priors, documents: 200, vocabulary });
    expect(topicDistance(fitted.factors.topics.data, topics, bestMatching)).toBeLessThan(0.08);
    expect((await reloaded(fitted)).iterations).toBe(10);
    const short = { ...priors, documents: 200, vocabulary: vocabulary.slice(0, 5) };
    await expect(polyad.streamingLda(batches(), short)).rejects.toThrow(/batch 1: X has the label "word/);
  });
});
