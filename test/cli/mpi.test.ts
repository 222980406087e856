import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import { encodeNpy } from '../../src/io/npy.js';
import { loadModel, writeTensor } from '../../src/node.js';
import { syntheticCounts, syntheticDense } from '../../src/tensor/synthetic.js';
import { family, familyOf, mpirun } from '../support/mpirun.js';
import { describeMpi, expectLoss } from '../support/mpi.js';
import { folderWith, writeIn } from '../support/folder.js';
import { CLI, start } from '../support/start.js';
import { LONG, LONG_ONLY, sized } from '../support/long.js';

const cwd = folderWith();
const write = (name, content) => writeIn(cwd, name, content);
const X = syntheticCounts([20, 60, 6], 900);
const cells = Array.from(X.values, (value, entry) => ({ value, at: X.coords.map((list) => list[entry]) }));
const tns = (list) => list.map(({ at, value }) => `${at.join(' ')} ${value}\n`).join('');
const csv = (list, header = 'shop,user,day,n') =>
  `${header}\n${list.map(({ at: [i, j, k], value }) => `s${i},u${j},d${k},${value}\n`).join('')}`;

const COMMON = '--rank 3 --loss poisson --method mu --absent zero --tolerance 0 --iterations 10 --threads 1 --json';
const command = (file: string, more: string) => [CLI, 'fit', 'cp', file, ...`${COMMON} ${more}`.trim().split(' ')];
const alone = (file: string, more = '', env = process.env) =>
  start(process.execPath, command(file, more), { cwd, env });
const launch = (ranks: number, file: string, more = '') => mpirun(ranks, command(file, `--mpi ${more}`), { cwd });

/** The one JSON object that a command prints. */
async function resultOf(ended: Promise<any>) {
  const { status, stdout, stderr } = await ended;
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

async function failureOf(ended: Promise<any>): Promise<string> {
  const { status, stdout, stderr } = await ended;
  expect(status).toBeGreaterThan(0);
  // MPICH's launcher reports a rank's death on standard output.
  expect(stdout.replace(/\s*={20}[^]*/, '')).toBe('');
  expect(stderr).not.toMatch(/^\s+at .*:\d+/m);
  return stderr;
}

beforeAll(() => {
  write('all.tns', tns(cells));
  write('all.csv', csv(cells));
});

test('without MPI, --mpi says what to install, and a fit without it runs', async () => {
  const env = { ...process.env, POLYAD_MPI_LIBRARY: join(cwd, 'libmpi.so') };
  expect(await failureOf(alone('all.tns', '--mpi', env))).toMatch(/Open MPI was not found.*apt install openmpi-bin/);
  expect((await resultOf(alone('all.tns', '', env))).iterations).toBe(10);
});

describeMpi('polyad fit --mpi', () => {
  test('ranks share one labelled file along its longest axis, and leave the ordinary model file', async () => {
    const one = await resultOf(alone('all.csv', '--out one.npz'));
    const { loss, mpi } = await resultOf(launch(3, 'all.csv', '--out three.npz'));
    expectLoss(loss, one.loss);
    const { index, entries } = mpi.observations.X;
    expect([index, mpi.localFactors, entries.reduce((a, b) => a + b)]).toEqual(['j', ['B'], 900]);
    expect(Math.max(...entries)).toBeLessThan(1.15 * 300);
    // A numerator for each row of A and of C, and one row of denominators for each.
    expect(mpi.bytesPerSweep).toBe(4 * 3 * (20 + 1 + (6 + 1)));

    const [first, second] = await Promise.all(['one.npz', 'three.npz'].map((name) => loadModel(join(cwd, name))));
    expect(second.factors.B.labels).toEqual(first.factors.B.labels);
    const cell = [[`s${cells[0].at[0]}`, `u${cells[0].at[1]}`, `d${cells[0].at[2]}`]];
    expect((await second.predict('X', cell))[0]).toBeCloseTo((await first.predict('X', cell))[0], 3);
    const counts = new Map(cells.map(({ at: [i, j, k], value }) => [`s${i},u${j},d${k}`, value]));
    const { coords, observed } = second.record.sample!.X;
    const labelsAt = (n) => ['i', 'j', 'k'].map((name, axis) => second.record.indices[name].labels![coords[axis][n]]);
    expect(observed.length).toBeGreaterThan(250);
    observed.forEach((value, n) => expect(counts.get(String(labelsAt(n)))).toBe(value));
  });

  test(
    'a folder of files is fitted as the files laid end to end, with empty ones and repeats among them',
    LONG_ONLY,
    async () => {
      const parts = [cells.slice(0, 500), [], cells.slice(500), cells.slice(0, 7)];
      parts.forEach((part, n) => write(`set/part-${8 + n}.csv`, csv(part)));
      write('set/part-20.csv', '');
      write('set/_SUCCESS', 'done');
      write('joined.csv', csv(parts.flat()));
      const ended = launch(3, 'set');
      expectLoss((await resultOf(ended)).loss, (await resultOf(alone('joined.csv'))).loss);
      expect((await ended).stderr).toMatch(/repeat a cell were added to it: 7/);
    },
  );

  test('a slice of totals in the files of a set is left out', LONG_ONLY, async () => {
    [cells.slice(0, 500), cells.slice(500)].forEach((part, n) => {
      const margin = csv(part, '').replace(/^s\d+/gm, 'All');
      write(`summed/part-${n}.csv`, csv(part) + margin);
    });
    const ended = launch(2, 'summed');
    expectLoss((await resultOf(ended)).loss, (await resultOf(alone('all.csv'))).loss);
    expect((await ended).stderr).toMatch(/part-1.csv: left out "All"/);
  });

  test('a file of a set counts from 0 if another does, and there may be more ranks than files', LONG_ONLY, async () => {
    const hasZero = ({ at }) => at.includes(0);
    write('zero-a.tns', tns(cells.filter(hasZero)));
    write('zero-b.tns', tns(cells.filter((cell) => !hasZero(cell))));
    expectLoss((await resultOf(launch(3, 'zero-?.tns'))).loss, (await resultOf(alone('all.tns'))).loss);
  });

  test.each([false, true])(
    'each rank reads its own rows of a .npy file (column-major: %s)',
    LONG_ONLY,
    async (columnMajor) => {
      write('dense.npy', encodeNpy({ ...syntheticDense([5, 13, 4]), columnMajor }));
      const ended = launch(2, 'dense.npy');
      const { loss, mpi } = await resultOf(ended);
      expect((await ended).stderr.match(/^read .*/gm)).toEqual(['read dense.npy: 5 × 13 × 4, dense npy']);
      expectLoss(loss, (await resultOf(alone('dense.npy'))).loss);
      expect(mpi.observations.X.entries).toEqual([140, 120]);
    },
  );

  test('in f64 the ranks exchange eight bytes a number, and agree with one process to its rounding', async () => {
    const { loss, precision, mpi } = await resultOf(launch(2, 'all.tns', '--precision f64'));
    expect([precision, mpi.bytesPerSweep]).toEqual(['f64', 8 * 3 * (20 + 1 + (6 + 1))]);
    expectLoss(loss, (await resultOf(alone('all.tns', '--backend reference'))).loss, 1e-11);
  });

  // Debian's names. In CI both families are installed.
  const [otherLauncher, otherLibrary] =
    family === 'MPICH' ? ['mpirun.openmpi', 'libmpi.so.40'] : ['mpirun.mpich', 'libmpich.so.12'];

  test.runIf(process.env.CI || familyOf(otherLauncher))("the other family's library is refused", async () => {
    const alone = { OMPI_MCA_ess_singleton_isolated: '1', OMPI_MCA_btl: 'self', UCX_TLS: 'self' };
    const env = { ...process.env, ...alone, POLYAD_MPI_LIBRARY: otherLibrary };
    const message = await failureOf(mpirun(2, command('all.tns', '--mpi --out alone.npz'), { cwd, env }));
    expect(message).toContain(`${familyOf(otherLauncher)} (${otherLibrary}) sees each alone`);
    expect(existsSync(join(cwd, 'alone.npz'))).toBe(false);
  });

  test('a bad line in the file of one rank ends the job, and is named', async () => {
    write('bad/0.csv', csv(cells.slice(0, 400)));
    write('bad/1.csv', `${csv(cells.slice(400, 800))}s1,u1,d1,-3\n`);
    const message = await failureOf(launch(2, 'bad', '--out bad.npz'));
    expect(message).toMatch(/polyad: rank 1: bad.1\.csv line 402.*negative/);
    expect(existsSync(join(cwd, 'bad.npz'))).toBe(false);
  });

  test('a mistake that all ranks meet is told once', async () => {
    write('swapped/0.csv', csv(cells.slice(0, 400)));
    write('swapped/1.csv', csv(cells.slice(400), 'user,shop,day,n'));
    const message = await failureOf(launch(3, 'swapped'));
    expect(message.match(/polyad: .*same axes in the same order/g)).toHaveLength(1);
  });

  test('a rating that the files of two ranks both give is refused', LONG_ONLY, async () => {
    for (const name of ['a', 'b']) await writeTensor(join(cwd, `twice-${name}.tns`), X);
    expect(await failureOf(launch(2, 'twice-*', '--absent missing'))).toMatch(/is given twice.*--repeated/);
  });

  test(
    'a rank on the GPU and one on the CPU share a variational fit, and keep their rows of its largest factor',
    LONG_ONLY,
    async () => {
      const on = (backend) => command('all.tns', `--mpi --method vb --backend ${backend}`);
      const flags = ['-n', '1', process.execPath, ...on('webgpu'), ':'];
      const { loss, mpi } = await resultOf(mpirun(1, on('cpu'), { cwd, flags }));
      expectLoss(loss, (await resultOf(alone('all.tns', '--method vb'))).loss);
      expect(mpi.localFactors).toEqual(['B']);
    },
  );

  test('ranks that were given different settings refuse to start', LONG_ONLY, async () => {
    const flags = ['-n', '1', process.execPath, ...command('all.tns', '--mpi --seed 2'), ':'];
    const ended = mpirun(1, command('all.tns', '--mpi'), { cwd, flags });
    expect(await failureOf(ended)).toMatch(/ranks 0 and 1 differ in the settings/);
  });

  test.each(
    sized(
      [['SIGTERM', 'auto', /interrupted after \d+ sweeps.*--resume/]],
      [['SIGKILL', 'vb', /rank 1 .*signal 9|rank 1 .*Killed|BAD TERMINATION.*signal 9/s]],
    ),
  )('%s to one rank ends the job, and %s resumes at any number of ranks', LONG, async (signal, method, message) => {
    const checkpoint = `${signal}.npz`;
    write(
      'pid.cjs',
      "require('fs').writeFileSync(`pid-${process.env.OMPI_COMM_WORLD_RANK ?? process.env.PMI_RANK}`, `${process.pid}`);",
    );
    const endless = `--mpi --method ${method} --iterations 100000000 --checkpoint ${checkpoint} --checkpoint-every 3`;
    const ended = mpirun(2, ['--require', './pid.cjs', ...command('all.csv', endless)], { cwd });
    while (!existsSync(join(cwd, checkpoint)) && ended.child.exitCode === null) await sleep(10);
    process.kill(Number(readFileSync(join(cwd, 'pid-1'), 'utf8')), signal);
    const { status, stdout, stderr } = await ended;
    expect(status).toBeGreaterThan(0);
    expect(stderr + stdout).toMatch(message);

    const more = `--method ${method} --iterations ${(await loadModel(join(cwd, checkpoint))).iterations + 4}`;
    const unbroken = await resultOf(alone('all.csv', more));
    for (const ended of [
      launch(3, 'all.csv', `${more} --resume ${checkpoint}`),
      alone('all.csv', `${more} --resume ${checkpoint}`),
    ]) {
      const resumed = await resultOf(ended);
      expect(resumed.history).toHaveLength(unbroken.history.length);
      expectLoss(resumed.loss, unbroken.loss);
    }
  });
});
