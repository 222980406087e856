/** The methods. Each is a mode, and the forms of evidence that it takes, in order of preference. */
import type { Mode } from '../language/likelihood.js';
import type { Problem } from '../problem/problem.js';
import type { MethodName, SolverOptions } from '../problem/settings.js';
import type { Form } from '../updates/contract.js';
import { givesCounts } from '../updates/evidence.js';

export interface Method {
  readonly mode: Mode;
  readonly forms: readonly Form[];
  /** The sign of a factor with no prior. By default it is signed if all its likelihoods allow that. */
  readonly unstated?: 'signed' | 'nonnegative';
  /** The options that not every method has a use for. */
  readonly options: readonly (keyof SolverOptions)[];
  /** The methods that take over, in turn, from a prior that this one cannot serve. */
  fallbacks?(problem: Problem): readonly MethodName[];
  /** Whether it extrapolates, and passes over normal equations that are large. */
  readonly isAdaptive?: boolean;
  /** Whether the factors whose priors ask for it get a posterior. */
  readonly integrates?: boolean;
  /** Whether scale is moved between the factors of a product, to where their priors' penalty is least. */
  readonly balances?: boolean;
  /** Whether it may take a fixed scalar term off the data, which can then turn negative. */
  readonly centres?: boolean;
}

const BY_PARTS: Form[] = ['quadratic', 'counts', 'mixed'];

export const METHODS: Record<MethodName, Method> = {
  auto: {
    mode: 'point',
    forms: ['quadratic', 'ratio', 'gradient'],
    options: ['tolerance'],
    // Beside a walk in counts, loadings that are points fit the noise.
    fallbacks: ({ observations }) => (observations.every(givesCounts) ? ['vb', 'gibbs'] : ['kalman', 'vb', 'gibbs']),
    isAdaptive: true,
  },
  mu: { mode: 'point', forms: ['ratio'], unstated: 'nonnegative', options: ['tolerance', 'exponent'] },
  em: { mode: 'point', forms: ['latent'], options: ['tolerance'] },
  additive: { mode: 'point', forms: ['gradient'], unstated: 'signed', options: ['tolerance'] },
  als: { mode: 'point', forms: ['quadratic'], options: ['tolerance'], fallbacks: () => ['kalman'], centres: true },
  map: { mode: 'point', forms: ['quadratic'], options: ['tolerance'], balances: true, centres: true },
  kalman: { mode: 'point', forms: BY_PARTS, options: ['tolerance'], integrates: true },
  vb: { mode: 'meanField', forms: BY_PARTS, options: ['tolerance', 'exponent', 'burnIn'] },
  gibbs: { mode: 'draw', forms: BY_PARTS, options: ['burnIn', 'draws'], centres: true },
};

export const METHOD_NAMES = Object.keys(METHODS) as MethodName[];

/** Whether its sweeps are the textbook's: a point estimate of every factor, from a start that takes no note of priors. */
export const isPlain = ({ mode, integrates, balances }: Method): boolean =>
  mode === 'point' && !integrates && !balances;
