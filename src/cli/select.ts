import type { Command } from 'commander';

export function addSelectCommands(_program: Command): void {}
