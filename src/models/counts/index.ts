/** What is large is loaded on first use, which keeps the start of a small fit short. */
import { lazy } from '../../base/lazy.js';
import { outside, readOptions, wholeNumber } from '../../base/options.js';
import type { Component, ComponentOptions } from '../../factorization/result/strongest-components.js';
import type { Fitted } from '../../factorization/result/fitted.js';
import type { MinibatchOptions } from '../../factorization/tasks/minibatch/fit.js';
import type { Batch } from '../../factorization/tasks/minibatch/stream.js';
import type { Selection, SelectOptions } from '../../factorization/tasks/select/select.js';
import type { SensitivityEstimate, SensitivityOptions } from '../../factorization/tasks/sensitivity.js';
import type { TensorInput } from '../../tensor/convert.js';
import { LDA_OPTIONS, ldaText, type LdaOptions } from './counts.js';

export { effectiveRank, type EffectiveRankOptions } from '../../factorization/result/effective-rank.js';
export { credibleIntervals, type Intervals } from '../../factorization/result/intervals.js';
export type { Candidate, Criterion, OptionChoices } from '../../factorization/tasks/select/select.js';
export { blockmodel, type Blockmodel, type BlockmodelOptions } from '../graphs/blockmodel.js';
export { bayesianCp, bayesianTucker, lda, stickBreakingCp, type GammaOptions, type SticksOptions } from './counts.js';
export {
  eventLogLikelihood,
  eventModel,
  eventRates,
  type EventOptions,
  type EventPeriod,
  type EventScore,
} from './events.js';
export {
  linkModel,
  missingLinks,
  type LinkOptions,
  type MissingLink,
  type MissingLinkOptions,
} from '../graphs/links.js';
export type { GraphOptions } from '../graphs/graph.js';
export type { EventTime } from './time-bins.js';
export type { ModelChoices, SizeChoices } from '../../factorization/tasks/select/candidates.js';
export type { Soundness } from '../../factorization/tasks/select/soundness.js';
export type { Component, ComponentOptions, LdaOptions, MinibatchOptions, Selection, SelectOptions };
export type { SensitivityEstimate, SensitivityOptions };

/** Compares the sizes and structures of models by the evidence bound, BIC or a held-out loss. */
export const select = lazy(async () => (await import('../../factorization/tasks/select/select.js')).select);

/** Variational Bayes on data that arrives in batches along one index. */
export const fitMinibatches = lazy(
  async () => (await import('../../factorization/tasks/minibatch/fit.js')).fitMinibatches,
);

export interface StreamingLdaOptions
  extends Pick<LdaOptions, 'topics' | 'alpha' | 'eta'>, Omit<MinibatchOptions, 'index' | 'total' | 'labels' | 'sizes'> {
  /** How many documents the whole corpus has. */
  documents: number;
  /** Every word, if the batches are labelled and the first may lack some. */
  vocabulary?: readonly string[];
}

/** `lda` on a stream of count matrices `[document, word]`. */
export async function streamingLda(
  batches: Iterable<TensorInput> | AsyncIterable<TensorInput>,
  options: StreamingLdaOptions,
): Promise<Fitted> {
  const table = { ...LDA_OPTIONS, documents: { ...wholeNumber(1), required: true }, vocabulary: {} };
  const { topics, documents, vocabulary } = readOptions('streamingLda', table, options, []);
  const named = async function* (): AsyncGenerator<Batch> {
    for await (const X of batches) yield { X };
  };
  const own = { index: 'document', total: documents, sizes: { topic: topics } };
  return fitMinibatches(ldaText(options), named(), {
    ...outside(table, options),
    ...own,
    labels: vocabulary && { word: vocabulary },
  });
}

/** Estimates a stick-breaking fit at other concentrations, without refitting. */
export const concentrationSensitivity = lazy(
  async () => (await import('../../factorization/tasks/sensitivity.js')).concentrationSensitivity,
);

/** The components of a nonnegative fit, from the one that explains most counts down, each with its leading labels. */
export const strongestComponents = lazy(
  async () => (await import('../../factorization/result/strongest-components.js')).strongestComponents,
);
