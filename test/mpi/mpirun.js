// Plain JavaScript, so that the benchmark can import it without a build.
import { spawn, spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const POLYAD = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

export const hasMpi = !spawnSync('mpirun', ['--version']).error;

/** TCP on the loopback interface alone, with any number of ranks on any number of cores. */
const LOOPBACK = [
  '--allow-run-as-root --oversubscribe --bind-to none --mca mpi_yield_when_idle 1',
  '--mca pml ob1,monitoring --mca btl self,tcp --mca btl_tcp_if_include lo --mca oob_tcp_if_include lo',
].flatMap((line) => line.split(' '));

/** Starts a program. `ended` gives its status and its output. */
export function start(program, args, options) {
  const child = spawn(program, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  const ended = new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (status) => resolve({ status, ...output }));
  });
  return { child, ended };
}

/** Starts Node with these arguments on each rank. */
export function mpirun(ranks, args, { flags = [], ...options } = {}) {
  return start('mpirun', [...LOOPBACK, ...flags, '-n', String(ranks), process.execPath, ...args], options);
}
