// Runs the peers that are installed, on two threads.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { encodeNpy } from '../../dist/io/npy.js';
import { writeTensor } from '../../dist/node.js';
import { median } from '../timing.js';

// These two can hold OpenBLAS to slower kernels.
const { OPENBLAS_CORETYPE, OPENBLAS_L2_SIZE, ...inherited } = process.env;
const options = { env: { ...inherited, OMP_NUM_THREADS: '2', OPENBLAS_NUM_THREADS: '2' }, encoding: 'utf8' };
const NOT_INSTALLED = 3;

async function inFolder(work) {
  const folder = mkdtempSync(join(tmpdir(), 'polyad-bench-'));
  try {
    return await work(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Gives `{ peer, sweep, total }` in milliseconds, from the first Python that has the peer; or undefined. */
export const pythonPeer = (name) => (X, rank) =>
  inFolder((folder) => {
    const save = (file, data, shape = [data.length]) =>
      writeFileSync(join(folder, `${file}.npy`), encodeNpy({ data, shape }));
    save('shape', Uint32Array.from(X.shape));
    save('values', X.values ?? X.data, X.values ? undefined : X.shape);
    X.coords?.forEach((list, axis) => save(`axis${axis}`, list));
    for (const python of ['python3', '/usr/bin/python3']) {
      const script = fileURLToPath(new URL('factorize.py', import.meta.url));
      const { status, error, stdout, stderr } = spawnSync(python, [script, name, folder, String(rank)], options);
      if (status === 0) return JSON.parse(stdout.trim().split('\n').at(-1));
      if (!error && status !== NOT_INSTALLED) throw new Error(`the peer of ${name} failed:\n${stderr}`);
    }
    return undefined;
  });

/** SPLATT's own clock of its ALS loop, which leaves out reading and sorting. */
export const splatt = (X, rank) =>
  inFolder(async (folder) => {
    const path = join(folder, 'X.tns');
    await writeTensor(path, X);
    const time = (sweeps) => {
      const flags = ['-r', rank, '-t', 2, '-i', sweeps, '--tol', 0, '--nowrite'].map(String);
      const { error, stdout } = spawnSync('splatt', ['cpd', path, ...flags], options);
      return error ? NaN : 1000 * Number(/^\s*CPD\s+([\d.]+)s/m.exec(stdout)[1]);
    };
    const sweep = median([0, 1, 2].map(() => (time(60) - time(10)) / 50));
    return Number.isNaN(sweep) ? undefined : { peer: 'SPLATT', sweep };
  });
