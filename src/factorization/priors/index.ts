/** The priors of the language, by name. */
import type { PriorKind } from '../updates/contract.js';
import { dirichlet } from './dirichlet.js';
import { gamma, nonnegative } from './gamma.js';
import { logisticnormal } from './logistic-normal.js';
import { normal } from './normal.js';
import { randomwalk } from './randomwalk.js';
import { regression } from './regression.js';
import { sticks } from './sticks.js';

export const PRIORS = {
  nonnegative,
  gamma,
  normal,
  dirichlet,
  sticks,
  logisticnormal,
  randomwalk,
  regression,
} as unknown as Record<string, PriorKind>;
