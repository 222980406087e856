import type { Model } from '../language/model.js';
import { parse } from '../language/parse.js';
import { LIKELIHOODS } from '../likelihoods/index.js';
import { PRIORS } from '../priors/index.js';

export const parseModel = (text: string): Model => parse(text, { likelihoods: LIKELIHOODS, priors: PRIORS });
