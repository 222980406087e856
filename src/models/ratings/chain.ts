/** What the models of ratings that are Gibbs chains share. */
import { between, type OptionTable } from '../../base/options.js';
import { mapped, overRuns, pausable, type Work } from '../../base/work.js';
import type { FitRecord } from '../../factorization/result/record.js';
import { reasonOf } from '../../factorization/run/abort.js';
import { SETTINGS, type FitOptions, type Recipe } from '../../factorization/run/options.js';
import { DRAWS_PER_BLOCK } from '../../factorization/solvers/blocks.js';
import type { BlockMeans } from '../../factorization/solvers/run.js';
import { addScaled } from '../../math/linalg.js';
import type { Posterior } from './posterior.js';
import type { BlockOfRows } from './rows.js';
import { withPosterior } from './saved.js';

export const CHAIN_OPTIONS: OptionTable = {
  burnIn: {},
  validation: between(0, 1, 'a share of the ratings, such as 0.1'),
  patience: {},
  checkEvery: { default: 1 },
};

/**
 * A chain that is kept as block means. With no `iterations`, it runs on while it is far from settled.
 * By default it discards one of so many `parts` of its sweeps.
 */
export function chainOf(
  options: FitOptions,
  posteriorOf: (record: FitRecord) => Work<Posterior>,
  parts = 10,
): Omit<Recipe, 'text'> {
  const { iterations = SETTINGS.iterations.default as number, resume, signal } = options;
  const { burnIn = resume ? undefined : Math.floor(iterations / parts) } = options;
  const isStated = (options.iterations ?? options.burnIn) !== undefined;
  const runsOn = isStated ? resume && false : resume ? undefined : true;
  return {
    options: { ...options, method: 'gibbs', burnIn, ...(runsOn !== undefined && { runsOn }) },
    summary: 'blocks',
    *finish(record) {
      // With no sweep done there is nothing to predict from.
      if (!record.blocks) throw reasonOf(signal);
      return withPosterior(record, yield* posteriorOf(record));
    },
  };
}

/** Some factors' rows side by side, in one block. The last of two is a bias. */
export const blockOfRows = pausable(function* (
  { means, spreads }: BlockMeans,
  names: readonly string[],
): Work<BlockOfRows> {
  const [rows] = means[names[0]].shape;
  const width = names.reduce((total, name) => total + means[name].data.length / rows, 0);
  const [mean, ...draws] = yield* mapped(Array(1 + DRAWS_PER_BLOCK), function* (_, n) {
    const values = new Float32Array(rows * width);
    names.forEach((name, member) => {
      const [{ data }, { step, values: spread }] = [means[name], spreads[name]];
      const [own, first] = [data.length / rows, member ? width - 1 : 0];
      for (let row = 0, at = 0; row < rows; row++)
        for (let k = 0; k < own; k++, at++)
          values[row * width + first + k] = data[at] + (n ? step * spread[(n - 1) * data.length + at] : 0);
    });
    yield;
    return values;
  });
  return { mean, draws };
});

export function* meanOver(blocks: readonly BlockMeans[], name: string): Work<Float32Array> {
  const mean = new Float64Array(blocks[0].means[name].data.length);
  for (const { means } of blocks)
    yield* overRuns(mean.length, (from, to) =>
      addScaled(mean.subarray(from, to), means[name].data.subarray(from, to), 1 / blocks.length),
    );
  return new Float32Array(mean);
}
