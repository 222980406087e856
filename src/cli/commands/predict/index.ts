import type { Command } from 'commander';
import { addBackendFlags } from '../../shared/fit-flags.js';
import { print } from '../../shared/output.js';
import { addReadFlags } from '../../shared/read-flags.js';
import { ENDS_FLAG } from '../ratings/index.js';
import type { PredictFlags } from './run.js';

export function addPredictCommands(program: Command): void {
  const predict = program
    .command('predict')
    .description('estimate the listed cells from a saved model, as CSV')
    .argument('<model.npz>', 'the saved model')
    .argument('<cells>', 'a table with a column for each index: labels, or positions from 0 (from 1 in a .tns file)')
    .option('--tensor <name>', 'the observation to estimate; by default the first')
    .option(...ENDS_FLAG)
    .option('--json', 'print one JSON object');
  addReadFlags(addBackendFlags(predict)).action(async (model: string, cells: string, flags: PredictFlags) => {
    await (await import('./run.js')).runPredict(model, cells, flags);
  });

  program
    .command('export')
    .description('write each factor of a saved model as labelled CSV')
    .argument('<model.npz>', 'the saved model')
    .argument('<folder>', 'where to write NAME.csv for each factor')
    .action(async (model: string, folder: string) => {
      const { exportFactors, loadModel } = await import('../../../factorization/result/model-file-node.js');
      for (const path of await exportFactors(folder, await loadModel(model))) print(path);
    });
}
