// One process fits more entries than Wasm can address. The time an entry is set against that of 20 M entries.
import { SPARSE_SHAPE } from './cases.js';
import { scaled } from './settings.js';
import { figure } from './table.js';
import { onTargets, rowsOf } from './targets.js';
import { inFreshProcess } from './timing.js';

const perEntry = (key) => (fits) => {
  const [small, large] = fits.map((fit) => (1e6 * fit[key]) / fit.entries);
  return `${figure(large / small, '×')} (${figure(large)} / ${figure(small)} ns)`;
};

async function entries() {
  const measure = (target) => {
    const fitOf = (count) =>
      inFreshProcess('fresh/sparse-fit.js', {
        target,
        shape: SPARSE_SHAPE,
        entries: scaled(count),
        every: 5,
        checks: 2,
      });
    // A small fit goes first, so that neither of the others pays for compiling.
    return [2e5, 2e7, 15e7].map(fitOf).slice(1);
  };
  return rowsOf(await onTargets(measure, ['native']), {
    'Sparse Poisson CP by mu at rank 32, time an entry, 150 M over 20 M: a fit of 10 sweeps': perEntry('whole'),
    'A sweep': perEntry('sweep'),
    Preparation: perEntry('preparation'),
    'The fit of 150 M entries, s': ([, large]) => large.whole / 1000,
    'Its peak memory, GB': ([, large]) => large.peak / 1e9,
  });
}

export const CASES = { entries };
