import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const CLI = join(ROOT, 'dist/cli/main.js');

const folders: string[] = [];
afterAll(() => folders.forEach((folder) => rmSync(folder, { recursive: true, force: true })));

/** A new folder outside the checkout, holding these files. */
export function folderWith(files: Record<string, string> = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'polyad-test-'));
  folders.push(folder);
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  return folder;
}

/** Starts a process. The promise gives its status and output, and has the process as `child`. */
export function start(command: string, args: string[], cwd: string) {
  const child = spawn(command, args, { cwd, stdio: ['ignore', 'pipe', 'pipe'] });
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr'] as const)
    child[stream].setEncoding('utf8').on('data', (text) => (output[stream] += text));
  const ended = new Promise<typeof output & { status: number | null }>((resolve, reject) =>
    child.on('error', reject).on('close', (status) => resolve({ status, ...output })),
  );
  return Object.assign(ended, { child });
}

/** The standard output of a process that must succeed. */
export async function outputOf(command: string, args: string[], cwd: string) {
  const { status, stdout, stderr } = await start(command, args, cwd);
  if (status !== 0) throw new Error(`${[command, ...args].join(' ')} ended with status ${status}:\n${stdout}${stderr}`);
  return stdout;
}
