/** The priors of the language, by name. */
import type { PriorKind } from '../updates/contract.js';
import { beliefnetwork } from './belief-network.js';
import { CONSTRAINTS } from './constraints.js';
import { dirichlet } from './dirichlet.js';
import { gamma } from './gamma.js';
import { graphon } from './graphon.js';
import { logisticnormal } from './logistic-normal.js';
import { normal } from './normal.js';
import { randomwalk } from './randomwalk.js';
import { regression } from './regression.js';
import { sticks } from './sticks.js';
import { switching } from './switching.js';

export const PRIORS = {
  ...CONSTRAINTS,
  gamma,
  normal,
  dirichlet,
  sticks,
  logisticnormal,
  randomwalk,
  regression,
  switching,
  beliefnetwork,
  graphon,
} as unknown as Record<string, PriorKind>;
