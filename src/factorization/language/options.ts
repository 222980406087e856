/** The options that each likelihood and prior takes. */
import type { Distribution, Likelihood } from './model.js';

export type OptionValue = number | string;

export interface OptionRule {
  readonly expected: string;
  readonly accepts: (value: OptionValue) => boolean;
  readonly required?: boolean;
}

const between = (low: number, high: number, expected: string): OptionRule => ({
  expected,
  accepts: (value) => typeof value === 'number' && value >= low && value <= high,
});

/** Within this range a value, its square and their inverses are normal f32 numbers. */
const positive = between(1e-15, 1e15, 'a positive number, from 1e-15 to 1e15');
const weight: OptionRule = { ...positive, accepts: (value) => value === 0 || positive.accepts(value) };
const index: OptionRule = { expected: 'the name of an index', accepts: (value) => typeof value === 'string' };
const coefficient = between(-1, 1, 'a number from -1 to 1, or learn');

export const LIKELIHOOD_OPTIONS: Record<Likelihood['name'], Record<string, OptionRule>> = {
  gaussian: { weight },
  poisson: { weight },
  gamma: { weight },
  tweedie: { power: { ...between(-10, 10, 'a number from -10 to 10'), required: true }, weight },
  bernoulli: { weight },
};

export const PRIOR_OPTIONS: Record<Distribution['name'], Record<string, OptionRule>> = {
  nonnegative: {},
  gamma: { shape: positive, rate: positive },
  normal: { sd: positive },
  dirichlet: { alpha: positive, over: index },
  sticks: { alpha: positive, background: positive },
  randomwalk: {
    over: { ...index, required: true },
    sd: positive,
    ar: { ...coefficient, accepts: (value) => value === 'learn' || coefficient.accepts(value) },
  },
};

const POWERS = { gaussian: 0, poisson: 1, gamma: 2, bernoulli: 1 };

export function likelihoodOf(name: Likelihood['name'], options: Record<string, OptionValue>): Likelihood {
  return {
    name,
    power: name === 'tweedie' ? Number(options.power) : POWERS[name],
    weight: Number(options.weight ?? 1),
    statesWeight: 'weight' in options,
  };
}
