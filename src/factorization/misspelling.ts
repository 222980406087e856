/** Named models pass their own options through `fit`, so not every unknown one is a mistake; a near miss is. */
import { PolyadError, show } from '../base/errors.js';

const OPTIONS = [
  ...[
    'data',
    'sizes',
    'init',
    'fixed',
    'method',
    'backend',
    'threads',
    'iterations',
    'tolerance',
    'checkEvery',
    'seed',
  ],
  ...['restarts', 'exponent', 'burnIn', 'validation', 'patience', 'onProgress', 'signal', 'onCheckpoint', 'resume'],
];

/** What other libraries call them. */
const FOREIGN = {
  maxiter: 'iterations',
  maxiterations: 'iterations',
  nitermax: 'iterations',
  tol: 'tolerance',
  randomstate: 'seed',
};

/** The name without letter case, underscores or a plural. */
const stem = (name: string): string => name.toLowerCase().replaceAll('_', '').replace(/s$/, '');

const MEANT = new Map(
  [...OPTIONS.map((name) => [name, name]), ...Object.entries(FOREIGN)].map(([name, meant]) => [stem(name), meant]),
);

export function refuseMisspelling(options: object): void {
  for (const name of Object.keys(options)) {
    const meant = MEANT.get(stem(name)) ?? name;
    if (meant !== name) throw new PolyadError(`${show(name)} is not an option of fit; use ${meant}`);
  }
}
