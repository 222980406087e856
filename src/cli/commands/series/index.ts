import { Option, type Command } from 'commander';
import { addBackendFlags } from '../../shared/fit-flags.js';
import { numberFlag, repeatedFlag } from '../../shared/output.js';
import { addReadFlags, TABLE_FLAGS } from '../../shared/read-flags.js';

const listFlag = (text: string): string[] => text.split(',');

function addResultFlags(command: Command): Command {
  return addBackendFlags(command)
    .option('--level <share>', 'the probability that an interval holds', numberFlag, 0.95)
    .option('--out <file>', 'write the CSV to this file')
    .option('--json', 'print one JSON object');
}

export function addDynamicCommands(program: Command): void {
  const smooth = program
    .command('smooth')
    .description('smooth, fill in and forecast the series of a table')
    .argument('<file>', 'a table with a column of times and a column for each series')
    .option('--time <column>', 'the column of times, or "none" to take the rows in order')
    .option('--columns <names>', 'the columns of values, with commas between; by default all other numbers', listFlag)
    .option('--series <column>', "in a long table, the column that names each row's series")
    .option('--trend', 'give the level a slope')
    .option('--season <steps>', 'add a cycle of this length', numberFlag)
    .addOption(
      new Option('--system <file>', 'a state-space model as JSON, whose sensors are the series').conflicts([
        'trend',
        'season',
      ]),
    )
    .option('--learn <parts>', 'with --system: any of transition,processNoise,observationNoise', listFlag)
    .option('--forecast <steps>', 'go on past the last time', numberFlag);
  addReadFlags(smooth, TABLE_FLAGS, 'Reading the file:');
  addResultFlags(smooth).action(async (file, flags) => (await import('./smooth.js')).smooth(file, flags));

  const forecast = program
    .command('forecast')
    .description('forecast every cell of the next steps from a saved model with a randomwalk prior, as CSV')
    .argument('<model.npz>', 'the saved model')
    .option('--steps <count>', 'how many steps past the last', numberFlag, 1)
    .option('--over <index>', 'the index to go on along, if the model walks over several')
    .option('--tensor <name>', 'the observation to forecast; by default the first with that index')
    .option('--data <NAME=FILE>', 'the future steps of a known operand', repeatedFlag);
  addResultFlags(forecast).action(async (path, flags) => (await import('./forecast.js')).runForecast(path, flags));
}
