import type { Command } from 'commander';
import type { BackendOptions } from '../../../kernels/open.js';
import { addBackendFlags } from '../../shared/fit-flags.js';

export function addDemoCommand(program: Command): void {
  const command = program.command('demo').description('fit a coupled model to a week of US flights');
  addBackendFlags(command).action(async (flags: BackendOptions) => (await import('./run.js')).runDemo(flags));
}
