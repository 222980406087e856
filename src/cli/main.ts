#!/usr/bin/env node
import { Command } from 'commander';
import { PolyadError } from '../base/errors.js';
import { addBenchCommand } from './commands/bench.js';
import { addDemoCommand } from './commands/demo/index.js';
import { addDynamicCommands } from './commands/series/index.js';
import { addFileCommands } from './commands/files.js';
import { addDevicesCommand } from './commands/devices.js';
import { addLinksCommand } from './commands/links/index.js';
import { addRatingCommands } from './commands/ratings/index.js';
import { addReportCommands } from './commands/report/index.js';
import { addSelectCommands } from './commands/select/index.js';
import { addFitCommands } from './commands/fit/index.js';
import { addPredictCommands } from './commands/predict/index.js';
import { note, plain, showReadings } from './shared/output.js';

const program = new Command('polyad').description('Tensor factorization from index sets, on the GPU or the CPU');
for (const add of [
  addDemoCommand,
  addFitCommands,
  addPredictCommands,
  addRatingCommands,
  addLinksCommand,
  addSelectCommands,
  addDynamicCommands,
  addReportCommands,
  addFileCommands,
  addDevicesCommand,
  addBenchCommand,
])
  add(program);

// A reader such as `head` may close the pipe before the results end.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
  process.exit();
});

function report(error: unknown): void {
  const isSystemError = error instanceof Error && 'syscall' in error;
  if (!(error instanceof PolyadError || isSystemError)) throw error;
  note(`polyad: ${error.message.split('\n').map(plain).join('\n')}`);
  process.exitCode = 1;
}

// Not awaited: in the bundle a command's chunk may import this one, and the two would wait for each other.
void program
  .parseAsync()
  .then(() => showReadings())
  .catch(report);
