// Runs a peer on two threads, and says so where it is absent, fails or was left out.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { settings } from '../settings.js';

// These two can hold OpenBLAS to slower kernels.
const { OPENBLAS_CORETYPE, OPENBLAS_L2_SIZE, ...inherited } = process.env;
const env = { ...inherited, OMP_NUM_THREADS: '2', OPENBLAS_NUM_THREADS: '2' };

export class NotInstalled extends Error {}

/** What a peer's program prints. */
export function outputOf(command, args, input) {
  const { error, status, stdout, stderr } = spawnSync(command, args.map(String), { env, input, encoding: 'utf8' });
  if (status === 0) return stdout;
  if (error?.code === 'ENOENT') throw new NotInstalled(`${command} is not on the PATH`);
  const missing = /^ModuleNotFoundError: (.*)/m.exec(stderr);
  throw missing ? new NotInstalled(missing[1]) : new Error(`${command} ended with ${error ?? status}\n${stderr}`);
}

/** What `measure` gives, with a `title` for the table. If there are no figures, the title says why. */
export async function runPeer(name, task, measure) {
  const { peers, peerResults: file, scale } = settings;
  if (!peers) return { title: `${name}: not run` };
  const titleOf = ({ version }) => (version ? `${name} ${version}` : name);
  const kept = file && existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : {};
  const key = `${task}, ${name}, scale ${scale}`;
  if (kept[key]) return { ...kept[key], title: `${titleOf(kept[key])} (an earlier run)` };
  try {
    const result = await measure();
    if (file) writeFileSync(file, JSON.stringify({ ...kept, [key]: result }, null, 2));
    return { ...result, title: titleOf(result) };
  } catch (error) {
    if (error instanceof NotInstalled) return { title: `${name}: absent (${error.message})` };
    console.error(`${name} failed: ${error.message}`);
    process.exitCode = 1;
    return { title: `${name}: failed` };
  }
}
