/** The likelihoods of the language, by name. */
import { between } from '../../base/options.js';
import type { LikelihoodKind } from '../language/likelihood.js';
import { bernoulli } from './bernoulli.js';
import { categorical } from './categorical.js';
import { gaussian } from './gaussian.js';
import { huber } from './huber.js';
import { implicit } from './implicit.js';
import { logistic } from './logistic.js';
import { poisson } from './poisson.js';
import { probit } from './probit.js';
import { nonnegativeTweedie } from './tweedie.js';

const tweedie: LikelihoodKind = {
  options: { power: { ...between(-10, 10, 'a number from -10 to 10'), required: true } },
  formsOf: ({ power }) => [gaussian, poisson][power as number]?.formsOf({}) ?? nonnegativeTweedie(power as number),
};

export const LIKELIHOODS: Record<string, LikelihoodKind> = {
  gaussian,
  poisson,
  gamma: { formsOf: () => nonnegativeTweedie(2) },
  tweedie,
  bernoulli,
  probit,
  logistic,
  huber,
  implicit,
  categorical,
};
