#!/usr/bin/env node
import { Command } from 'commander';
import { PolyadError } from '../tensor/errors.js';
import { addBenchCommand } from './bench.js';
import { addDemoCommand } from './demo.js';
import { addDynamicCommands } from './dynamic.js';
import { addFileCommands } from './files.js';
import { addDevicesCommand } from './devices.js';
import { addRatingCommands } from './ratings.js';
import { addReportCommands } from './report.js';
import { addSelectCommands } from './select.js';
import { addFitCommands } from './fit.js';
import { addPredictCommands } from './predict.js';
import { note, plain } from './output.js';

const program = new Command('polyad').description('Tensor factorization from index sets, on the GPU or the CPU');
for (const add of [
  addDemoCommand,
  addFitCommands,
  addPredictCommands,
  addRatingCommands,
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

try {
  await program.parseAsync();
} catch (error) {
  const isSystemError = error instanceof Error && 'syscall' in error;
  if (!(error instanceof PolyadError || isSystemError)) throw error;
  note(`polyad: ${error.message.split('\n').map(plain).join('\n')}`);
  process.exitCode = 1;
}
