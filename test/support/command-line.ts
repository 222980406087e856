import { spawnSync } from 'node:child_process';
import { expect } from 'vitest';
import { folderWith, writeIn } from './folder.js';
import { CLI, start } from './start.js';

/** The built command, run in a new folder that holds these files. */
export function commandLine(files: Record<string, string | Uint8Array> = {}) {
  const cwd = folderWith(files);
  const run = (...args: string[]) => spawnSync(process.execPath, [CLI, ...args], { cwd, encoding: 'utf8' });
  /** The standard output of a command that must succeed. */
  function output(...args: string[]) {
    const { status, stdout, stderr } = run(...args);
    expect(status, stderr).toBe(0);
    return stdout;
  }
  return {
    cwd,
    run,
    output,
    json: (...args: string[]) => JSON.parse(output(...args, '--json')),
    /** Runs it beside the test. */
    launch: (...args: string[]) => start(process.execPath, [CLI, ...args], { cwd }),
    /** Writes a line for each row, with commas between the cells of a list. */
    write: (name: string, rows: unknown[]) => writeIn(cwd, name, rows.map((row) => `${row}\n`).join('')),
  };
}
