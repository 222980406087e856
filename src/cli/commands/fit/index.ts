import type { Command } from 'commander';
import { addFitFlags, type FitCommandFlags, type FitFlags } from '../../shared/fit-flags.js';
import { numberFlag, print, printJson, warn } from '../../shared/output.js';

export function addFitCommands(program: Command): void {
  addFitFlags(program.command('fit').description('fit a model to data'))
    .option('--out <model.npz>', 'save the fitted model')
    .option('--export <folder>', 'write each factor as labelled CSV')
    .option('--checkpoint <model.npz>', 'save the work so far there as the fit goes')
    .option('--checkpoint-every <n>', 'sweeps between checkpoints (default 50)', numberFlag)
    .option('--resume <model.npz>', 'go on from a checkpoint or a saved model')
    .option('--mpi', 'share the fit among the ranks of mpirun or srun; a folder or a quoted pattern is a set of files')
    .action(async (model: string, file: string | undefined, flags: FitCommandFlags) => {
      if (flags.mpi) await (await import('./on-ranks.js')).runFitOnRanks(model, file, flags);
      else await (await import('./run.js')).runFit(model, file, flags);
    });

  addFitFlags(program.command('explain').description('show the plan of a fit, its operations and its memory')).action(
    async (model: string, file: string | undefined, flags: FitFlags) => {
      const [{ readRecipe }, { explain }] = await Promise.all([
        import('../../shared/read-recipe.js'),
        import('../../../factorization/tasks/explain.js'),
      ]);
      const { text, options } = await readRecipe(model, file, flags);
      const explanation = await explain(text, options);
      warn(explanation.warnings);
      if (flags.json) printJson({ model: text, ...explanation });
      else print(`${text.trim()}\n\n${explanation}`);
    },
  );
}
