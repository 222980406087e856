/** `polyad fit --mpi`. Every rank runs it, and rank 0 alone prints and writes. */
import { formatBytes } from '../../../base/errors.js';
import type { Communicator } from '../../../factorization/mpi/communicator.js';
import { fitOnRanks } from '../../../factorization/mpi/fit.js';
import { readPart } from '../../../factorization/mpi/read.js';
import type { FitCommandFlags } from '../../shared/fit-flags.js';
import { onRanks } from '../../shared/on-ranks.js';
import { INTERRUPTED, withProgress } from '../../shared/progress.js';
import { readRecipe } from '../../shared/read-recipe.js';
import { checkpointing, checkWritable, keepFit, printFit } from './run.js';

async function fitTogether(
  world: Communicator,
  model: string,
  file: string | undefined,
  flags: FitCommandFlags,
): Promise<void> {
  const isFirst = world.rank === 0;
  if (isFirst) await Promise.all([flags.out, flags.checkpoint].map(checkWritable));
  const saving = await checkpointing(flags);
  const recipe = await readRecipe(model, file, flags, (path, reading) => readPart(world, path, reading));
  const started = performance.now();
  const { fitted, distribution } = await withProgress(
    (hooks) => fitOnRanks(world, { ...recipe, options: { ...recipe.options, ...hooks, ...saving } }),
    flags.quiet || !isFirst,
  );
  const seconds = (performance.now() - started) / 1000;
  if (fitted.aborted) process.exitCode = INTERRUPTED;
  if (!isFirst) return;
  await keepFit(fitted, flags);
  const cuts = Object.entries(distribution.observations).map(([name, { index }]) => `${name} along ${index}`);
  const shared = `${world.size}, ${cuts.join(', ')}, ${formatBytes(distribution.bytesPerSweep)} exchanged a sweep`;
  printFit(fitted, seconds, flags.json, { fields: { mpi: distribution }, rows: [['ranks', shared]] });
}

export const runFitOnRanks = (model: string, file: string | undefined, flags: FitCommandFlags): Promise<void> =>
  onRanks((world) => fitTogether(world, model, file, flags));
