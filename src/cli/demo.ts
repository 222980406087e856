import type { Command } from 'commander';
import type { BackendOptions } from '../kernels/open.js';
import { addBackendFlags } from './fit-flags.js';

export function addDemoCommand(program: Command): void {
  const command = program.command('demo').description('fit a coupled model to a week of US flights');
  addBackendFlags(command).action(async (flags: BackendOptions) => (await import('./run-demo.js')).runDemo(flags));
}
