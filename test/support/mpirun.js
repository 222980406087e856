// Plain JavaScript, so that the benchmark can import it without a build.
import { spawnSync } from 'node:child_process';
import { start } from './start.js';

/** The family of MPI that a launcher belongs to, if it is installed. */
export function familyOf(launcher) {
  const { error, stdout } = spawnSync(launcher, ['--version'], { encoding: 'utf8' });
  if (!error) return /Open ?(MPI|RTE)/.test(stdout) ? 'Open MPI' : 'MPICH';
}

/** `MPIRUN=mpirun.mpich npm test` runs the tests under another launcher than the system's default. */
const LAUNCHER = process.env.MPIRUN || 'mpirun';
export const family = familyOf(LAUNCHER);
export const hasMpi = Boolean(family);

/** The loopback interface alone, with any number of ranks on any number of cores. */
const LOOPBACK = {
  'Open MPI': [
    '--allow-run-as-root --oversubscribe --bind-to none --mca mpi_yield_when_idle 1',
    '--mca pml ob1,monitoring --mca btl self,tcp --mca btl_tcp_if_include lo --mca oob_tcp_if_include lo',
  ],
  MPICH: ['-launcher fork -iface lo -genv UCX_TLS self,sm -genv FI_PROVIDER tcp -genv FI_TCP_IFACE lo'],
};

/** Starts Node with these arguments on each rank. */
export function mpirun(ranks, args, { flags = [], ...options } = {}) {
  const loopback = LOOPBACK[family]?.flatMap((line) => line.split(' ')) ?? [];
  // Two that start at once race to make and to remove a common session folder.
  const session = options.cwd && family === 'Open MPI' ? ['--mca', 'orte_tmpdir_base', options.cwd] : [];
  return start(LAUNCHER, [...loopback, ...session, ...flags, '-n', String(ranks), process.execPath, ...args], options);
}
