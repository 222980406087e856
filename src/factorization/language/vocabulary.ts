/** The parser knows no likelihood and no prior. It is handed tables of them, whose options have these rules. */
import { orElse, POSITIVE, type Rule } from '../../base/options.js';
import type { LikelihoodKind } from './likelihood.js';
import type { PriorTraits } from './model.js';

export interface Vocabulary {
  readonly likelihoods: Readonly<Record<string, LikelihoodKind>>;
  readonly priors: Readonly<Record<string, PriorTraits>>;
}

export const WEIGHT = orElse(POSITIVE, 0);
export const INDEX: Rule = { expected: 'the name of an index', accepts: (value) => typeof value === 'string' };
export const OBSERVATION: Rule = { ...INDEX, expected: 'the name of an observation' };
export const OPERAND: Rule = {
  expected: 'a known operand with its indices, such as F[i,f]',
  accepts: (value) => typeof value === 'object',
};
