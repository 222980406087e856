/** Bayesian decompositions of a tensor of counts. Each observes `X`. */
import { listOf } from '../../base/errors.js';
import { between, describeUnused, oneOf, outside, rowsOf, wholeNumber, type OptionTable } from '../../base/options.js';
import type { MethodName } from '../../factorization/problem/settings.js';
import { summarize } from '../../factorization/problem/summary.js';
import type { FitOptions, Recipe } from '../../factorization/run/options.js';
import { toTensor, type TensorInput } from '../../tensor/convert.js';
import { cp, tucker } from '../decompositions.js';
import { modeNames, namedModel, requireOrder } from '../named.js';

export interface GammaOptions extends Omit<FitOptions, 'data' | 'sizes'> {
  /** Default `'poisson'`; `'bernoulli'` is for cells of 0 and 1. */
  loss?: 'poisson' | 'bernoulli';
  /** The shape of each factor's gamma prior. Default 1, or 0.1 if under a tenth of the observed cells are not zero. */
  shape?: number;
  /** Its rate. By default each factor's is learned. */
  rate?: number;
}

export interface SticksOptions extends Omit<FitOptions, 'data' | 'sizes' | 'method'> {
  /** The most components, a background among them. Default 20. */
  rank?: number;
  /** The sticks' concentration. By default it is learned. */
  alpha?: number;
  /** Make component 0 a uniform noise floor. A number is the prior mass of its stick; `true` is 1. */
  background?: boolean | number;
  /** The Dirichlet parameter of each column. Default 0.5. */
  columnPrior?: number;
}

export interface LdaOptions extends Omit<FitOptions, 'data' | 'sizes'> {
  topics: number;
  /** The Dirichlet parameter of a document's mixture. Default 1 / topics. */
  alpha?: number;
  /** The Dirichlet parameter of a topic's words. Default 1 / topics. */
  eta?: number;
}

/** A number on its way into a model's text. */
export const ABOVE_ZERO = between(Number.MIN_VALUE, Number.MAX_VALUE, 'a positive number');
export const GAMMA_OPTIONS: OptionTable = {
  shape: ABOVE_ZERO,
  rate: ABOVE_ZERO,
  method: { ...oneOf(['vb', 'gibbs']), default: 'vb' },
};
const DECOMPOSITION_OPTIONS: OptionTable = {
  ...GAMMA_OPTIONS,
  rank: {},
  weights: {},
  loss: { ...oneOf(['poisson', 'bernoulli']), default: 'poisson' },
};
export const LDA_OPTIONS: OptionTable = {
  topics: { ...wholeNumber(1), required: true },
  alpha: ABOVE_ZERO,
  eta: ABOVE_ZERO,
};

/** A posterior by `'vb'` or, if the model has a sampler and that is asked for, draws. */
export function bayesianMethod(
  method: MethodName | undefined,
  served: readonly MethodName[],
): [MethodName, warnings: string[]] {
  if (!method || served.includes(method)) return [method ?? 'vb', []];
  return [
    'vb',
    [describeUnused('method', `this model's priors are served by ${listOf(served.map((name) => `'${name}'`))}`)],
  ];
}

/** In sparse data most rows use few components, which a small shape expects. In dense data it overfits. */
function usualShape(X: TensorInput): number {
  const { nonzero, observed } = summarize(toTensor(X));
  return nonzero < 0.1 * observed ? 0.1 : 1;
}

/** The recipe with a line of priors. */
export function withGammaPriors(recipe: Recipe, factors: readonly string[], { shape, rate }: GammaOptions): Recipe {
  const prior = `gamma(shape=${shape ?? usualShape(Object.values(recipe.options.data)[0])}${rate ? `, rate=${rate}` : ''})`;
  return { ...recipe, text: `${recipe.text}\n${factors.map((factor) => `${factor} ~ ${prior}`).join('; ')}` };
}

/** Poisson CP with gamma priors (Schein et al. 2015), for any number of axes. */
export const bayesianCp = namedModel(
  'bayesianCp',
  DECOMPOSITION_OPTIONS,
  (input: TensorInput, options: GammaOptions & { rank: number }) => {
    const X = toTensor(input);
    const recipe = cp.recipe(X, outside(rowsOf(GAMMA_OPTIONS, ['shape', 'rate']), options));
    return withGammaPriors(recipe, modeNames(X.shape.length).factors, options);
  },
);

/** Poisson Tucker with gamma priors on the factors and on the core `G`. */
export const bayesianTucker = namedModel(
  'bayesianTucker',
  DECOMPOSITION_OPTIONS,
  (input: TensorInput, options: GammaOptions & { rank: number | readonly number[] }) => {
    const X = toTensor(input);
    const recipe = tucker.recipe(X, outside(rowsOf(GAMMA_OPTIONS, ['shape', 'rate']), options));
    return withGammaPriors(recipe, [...modeNames(X.shape.length).factors, 'G'], options);
  },
);

const STICKS_OPTIONS: OptionTable = {
  rank: { ...wholeNumber(1), default: 20 },
  alpha: ABOVE_ZERO,
  background: {
    expected: 'true, false or a positive number',
    accepts: (value) => !value || value === true || ABOVE_ZERO.accepts(value),
  },
  columnPrior: { ...ABOVE_ZERO, default: 0.5 },
  // Spare components die slowly, each on a plateau that the usual tolerance would take for the end.
  iterations: { default: 5000 },
  tolerance: { default: 1e-7 },
  checkEvery: { default: 20 },
};

/** CP whose columns are distributions, and whose `weights` are broken from a stick, so that it uses the rank it needs. */
export const stickBreakingCp = namedModel(
  'stickBreakingCp',
  STICKS_OPTIONS,
  (input: TensorInput, options: SticksOptions = {}) => {
    const X = toTensor(input);
    requireOrder('stickBreakingCp', X.shape.length, 2, 12);
    const { rank, alpha, background, columnPrior } = options;
    const { indices, factors } = modeNames(X.shape.length);
    const columns = factors.map((factor, axis) => `${factor}[${indices[axis]},r]`);
    const sticks = [...(alpha ? [`alpha=${alpha}`] : []), ...(background ? [`background=${Number(background)}`] : [])];
    const dirichlet = (factor: string, axis: number): string =>
      `${factor} ~ dirichlet(alpha=${columnPrior}, over=${indices[axis]})`;
    const text = [
      `X[${indices}] ~ poisson(total[] weights[r] ${columns.join(' ')})`,
      `weights ~ sticks(${sticks.join(', ')})`,
      ...factors.map(dirichlet),
    ].join('\n');
    const [method, warnings] = bayesianMethod((options as Partial<FitOptions>).method, ['vb']);
    return { text, warnings, options: { ...options, data: { X }, sizes: { r: rank! }, method } };
  },
);

export function ldaText({ topics, alpha = 1 / topics, eta = 1 / topics }: LdaOptions): string {
  return [
    'X[document,word] ~ poisson(lengths[document] mixtures[document,topic] topics[topic,word])',
    `mixtures ~ dirichlet(alpha=${alpha}, over=topic)`,
    `topics ~ dirichlet(alpha=${eta}, over=word)`,
  ].join('\n');
}

/** Latent Dirichlet allocation (Blei, Ng and Jordan 2003) of counts `X[document, word]`. */
export const lda = namedModel('lda', LDA_OPTIONS, (input: TensorInput, options: LdaOptions) => {
  const X = toTensor(input);
  requireOrder('lda', X.shape.length, 2);
  const [method, warnings] = bayesianMethod(options.method, ['vb', 'gibbs']);
  return {
    text: ldaText(options),
    warnings,
    options: { ...options, data: { X }, sizes: { topic: options.topics }, method },
  };
});
