import type { Command } from 'commander';
import { addReadFlags } from '../../shared/read-flags.js';

export function addReportCommands(program: Command): void {
  const command = program
    .command('report')
    .description('draw a fitted model in one self-contained HTML file')
    .argument('<model>', 'a model file')
    .option('--out <file>', "the HTML file (default: the model's path, ending in .html)")
    .option('--data <NAME=FILE...>', 'set the estimates against this data, not the cells that the model keeps')
    .option('--json', 'print one JSON object')
    .action(async (model, flags) => (await import('./run.js')).runReport(model, flags));
  addReadFlags(command);
}
