// Plain JavaScript, so that the benchmark can import it without a build.
import { spawnSync } from 'node:child_process';
import { start } from './start.js';

export const hasMpi = !spawnSync('mpirun', ['--version']).error;

/** TCP on the loopback interface alone, with any number of ranks on any number of cores. */
const LOOPBACK = [
  '--allow-run-as-root --oversubscribe --bind-to none --mca mpi_yield_when_idle 1',
  '--mca pml ob1,monitoring --mca btl self,tcp --mca btl_tcp_if_include lo --mca oob_tcp_if_include lo',
].flatMap((line) => line.split(' '));

/** Starts Node with these arguments on each rank. */
export function mpirun(ranks, args, { flags = [], ...options } = {}) {
  // Two that start at once race to make and to remove a common session folder.
  const session = options.cwd ? ['--mca', 'orte_tmpdir_base', options.cwd] : [];
  return start('mpirun', [...LOOPBACK, ...session, ...flags, '-n', String(ranks), process.execPath, ...args], options);
}
