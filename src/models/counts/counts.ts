/** Bayesian decompositions of a tensor of counts. Each observes `X`. */
import type { Fitted } from '../../factorization/result/fitted.js';
import type { FitOptions } from '../../factorization/run/options.js';
import { summarize } from '../../factorization/problem/summary.js';
import { toTensor, type TensorInput } from '../../tensor/convert.js';
import { checkChoice, checkInteger, PolyadError, show } from '../../base/errors.js';
import { cp, tucker } from '../decompositions.js';
import { modeNames, namedModel, requireOrder, type Recipe } from '../named.js';

export type CommonOptions = Omit<FitOptions, 'data' | 'sizes'>;

export interface GammaOptions extends CommonOptions {
  /** Default `'poisson'`; `'bernoulli'` is for cells of 0 and 1. */
  loss?: 'poisson' | 'bernoulli';
  /** The shape of each factor's gamma prior. Default 1, or 0.1 if under a tenth of the observed cells are not zero. */
  shape?: number;
  /** Its rate. By default each factor's is learned. */
  rate?: number;
}

export interface SticksOptions extends Omit<CommonOptions, 'method'> {
  /** The most components, a background among them. Default 20. */
  rank?: number;
  /** The sticks' concentration. By default it is learned. */
  alpha?: number;
  /** Make component 0 a uniform noise floor. A number is the prior mass of its stick; `true` is 1. */
  background?: boolean | number;
  /** The Dirichlet parameter of each column. Default 0.5. */
  columnPrior?: number;
}

export interface LdaOptions extends Omit<CommonOptions, 'method'> {
  topics: number;
  /** The Dirichlet parameters of a document's mixture, and of a topic's words. Each defaults to 1 / topics. */
  alpha?: number;
  eta?: number;
}

/** A number on its way into a model's text. */
export function positive(name: string, value: unknown): number {
  if (typeof value === 'number' && value > 0 && value < Infinity) return value;
  throw new PolyadError(`${name} must be a positive number, not ${show(value)}`);
}

/** In sparse data most rows use few components, which a small shape expects. In dense data it overfits. */
function usualShape(X: TensorInput): number {
  const { nonzero, observed } = summarize(toTensor(X));
  return nonzero < 0.1 * observed ? 0.1 : 1;
}

/** The priors' line, and the options that go with it. */
export function withGammaPriors({ text, options }: Recipe, factors: readonly string[], given: GammaOptions): Recipe {
  const shape = `shape=${positive('shape', given.shape ?? usualShape(Object.values(options.data)[0]))}`;
  const prior = `gamma(${given.rate === undefined ? shape : `${shape}, rate=${positive('rate', given.rate)}`})`;
  const method = checkChoice('method', given.method ?? 'vb', ['vb', 'gibbs']);
  return {
    text: `${text}\n${factors.map((factor) => `${factor} ~ ${prior}`).join('; ')}`,
    options: { ...options, method },
  };
}

const lossOf = (options?: GammaOptions): 'poisson' | 'bernoulli' =>
  checkChoice('loss', options?.loss ?? 'poisson', ['poisson', 'bernoulli']);

/** Poisson CP with gamma priors (Schein et al. 2015), for any number of axes. */
export const bayesianCp = namedModel((input: TensorInput, options: GammaOptions & { rank: number }) => {
  const X = toTensor(input);
  const recipe = cp.recipe(X, { ...options, loss: lossOf(options) });
  return withGammaPriors(recipe, modeNames(X.shape.length).factors, options);
});

/** Poisson Tucker with gamma priors on the factors and on the core `G`. */
export const bayesianTucker = namedModel(
  (input: TensorInput, options: GammaOptions & { rank: number | readonly number[] }) => {
    const X = toTensor(input);
    const recipe = tucker.recipe(X, { ...options, loss: lossOf(options) });
    return withGammaPriors(recipe, [...modeNames(X.shape.length).factors, 'G'], options);
  },
);

/** CP whose columns are distributions, and whose `weights` are broken from a stick, so that it uses the rank it needs. */
export const stickBreakingCp = namedModel((input: TensorInput, options: SticksOptions = {}) => {
  const X = toTensor(input);
  requireOrder('stickBreakingCp', X.shape.length, 2, 12);
  const { rank = 20, alpha, background, columnPrior = 0.5 } = options;
  const { indices, factors } = modeNames(X.shape.length);
  const columns = factors.map((factor, axis) => `${factor}[${indices[axis]},r]`);
  const sticks = [
    ...(alpha === undefined ? [] : [`alpha=${positive('alpha', alpha)}`]),
    ...(background ? [`background=${positive('background', background === true ? 1 : background)}`] : []),
  ];
  const dirichlet = (factor: string, axis: number): string =>
    `${factor} ~ dirichlet(alpha=${positive('columnPrior', columnPrior)}, over=${indices[axis]})`;
  const text = [
    `X[${indices}] ~ poisson(total[] weights[r] ${columns.join(' ')})`,
    `weights ~ sticks(${sticks.join(', ')})`,
    ...factors.map(dirichlet),
  ].join('\n');
  // Spare components die slowly, each on a plateau that the usual tolerance would take for the end.
  const { iterations = 5000, tolerance = 1e-7, checkEvery = 20 } = options;
  const sizes = { r: checkInteger('rank', rank, 1) };
  return { text, options: { ...options, iterations, tolerance, checkEvery, data: { X }, sizes, method: 'vb' } };
});

export function ldaText(options: LdaOptions): string {
  const topics = checkInteger('topics', options?.topics, 1);
  const { alpha = 1 / topics, eta = 1 / topics } = options;
  return [
    'X[document,word] ~ poisson(lengths[document] mixtures[document,topic] topics[topic,word])',
    `mixtures ~ dirichlet(alpha=${positive('alpha', alpha)}, over=topic)`,
    `topics ~ dirichlet(alpha=${positive('eta', eta)}, over=word)`,
  ].join('\n');
}

/** Latent Dirichlet allocation (Blei, Ng and Jordan 2003) of counts `X[document, word]`. */
export const lda = namedModel((input: TensorInput, options: LdaOptions) => {
  const X = toTensor(input);
  requireOrder('lda', X.shape.length, 2);
  const text = ldaText(options);
  return { text, options: { ...options, data: { X }, sizes: { topic: options.topics }, method: 'vb' } };
});

/** The result, with what a named model needs to answer its users' questions later. It is saved with the model. */
export function attach(fitted: Fitted, name: string, attachment: unknown): Fitted {
  fitted.record.attachments = { ...fitted.record.attachments, [name]: attachment };
  return fitted;
}

export function attachmentOf<T>(fitted: Fitted, name: string): T {
  const attachment = fitted?.record?.attachments?.[name];
  if (attachment) return attachment as T;
  throw new PolyadError(`this needs a result of ${name}`);
}
