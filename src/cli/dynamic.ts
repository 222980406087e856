import type { Command } from 'commander';

export function addDynamicCommands(_program: Command): void {}
