import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { afterAll, expect } from 'vitest';

/** The built command, run in a folder that lasts for one file of tests. */
export function commandLine() {
  const cwd = mkdtempSync(join(tmpdir(), 'polyad-ratings-'));
  afterAll(() => rmSync(cwd, { recursive: true }));
  const run = (...args: string[]) =>
    spawnSync(process.execPath, [resolve('dist/cli/main.js'), ...args], { cwd, encoding: 'utf8' });
  return {
    cwd,
    run,
    json(...args: string[]) {
      const { status, stdout, stderr } = run(...args, '--json');
      expect(status, stderr).toBe(0);
      return JSON.parse(stdout);
    },
    write: (name: string, rows: unknown[][]) => writeFileSync(join(cwd, name), rows.map((row) => `${row}\n`).join('')),
  };
}
