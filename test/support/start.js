// Plain JavaScript, so that the benchmarks can import it without a build.
import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const repoPath = (path = '') => fileURLToPath(new URL(`../../${path}`, import.meta.url));
export const CLI = repoPath('dist/cli/main.js');

/** Starts a process. The promise gives its status, signal and output, and has the process as `child`. */
export function start(command, args, options) {
  const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  const ended = new Promise((resolve, reject) =>
    child.on('error', reject).on('close', (status, signal) => resolve({ status, signal, ...output })),
  );
  return Object.assign(ended, { child });
}

/** The standard output of a process that must succeed. */
export async function outputOf(command, args, cwd) {
  const { status, stdout, stderr } = await start(command, args, { cwd });
  if (status !== 0) throw new Error(`${[command, ...args].join(' ')} ended with status ${status}:\n${stdout}${stderr}`);
  return stdout;
}
