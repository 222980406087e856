import type { Command } from 'commander';
import { addFitFlags, type FitFlags } from '../../shared/fit-flags.js';
import { repeatedFlag } from '../../shared/output.js';

export interface SelectFlags extends FitFlags {
  versus?: string[];
  criterion?: 'bound' | 'bic' | 'heldout';
  out?: string;
}

const SIZES_HELP = `
--size and --rank list candidates: 2..10, 4..40:4 (in steps of 4) or 2,4,8. Each is fitted from 3 starts by default.

  polyad select cp counts.tns --loss poisson --rank 2..10
  polyad select cp.txt --versus tucker.txt --data X=counts.tns --size r=2..6 --size p=2..4`;

export function addSelectCommands(program: Command): void {
  addFitFlags(program.command('select').description('compare sizes and models, and keep the best fit'))
    .option('--versus <model>', 'another model to compare', repeatedFlag)
    .option(
      '--criterion <name>',
      'bound, bic or heldout (default: bound for counts, else bic among the sound candidates)',
    )
    .option('--out <model.npz>', 'save the best fit')
    .addHelpText('after', SIZES_HELP)
    .action(async (model: string, file: string | undefined, flags: SelectFlags) => {
      await (await import('./run.js')).runSelect(model, file, flags);
    });
}
