/** One against two single-threaded MPI ranks, and the bytes that ranks send against the cost model of docs/mpi.md. */
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { hasMpi, mpirun } from '../test/support/mpirun.js';
import { SPARSE_SHAPE as SHAPE } from './cases.js';
import { syntheticCounts } from './data.js';
import { inFolder, tnsText } from './files.js';
import { scaled } from './settings.js';

const RANK = 32;
const CHECK_EVERY = 10;
const FIT = {
  model: 'X[i,j,k] ~ poisson(A[i,r] B[j,r] C[k,r])',
  sizes: { r: RANK },
  method: 'mu',
  backend: 'cpu',
  threads: 1,
  tolerance: 0,
  checkEvery: CHECK_EVERY,
};
/** A numerator for each row of B and of C, and one row of denominators for each, in f32. */
const MODEL_BYTES = 4 * RANK * (SHAPE[1] + 1 + (SHAPE[2] + 1));
const RANK_SCRIPT = fileURLToPath(new URL('mpi-rank.js', import.meta.url));

const lines = (X) => tnsText(X, `# shape: ${SHAPE.join(' ')}\n`);

/** What each rank measured, in the order of the ranks. */
async function fitOn(ranks, file, iterations, flags) {
  const settings = JSON.stringify({ ...FIT, file, iterations });
  const { status, stdout, stderr } = await mpirun(ranks, [RANK_SCRIPT, settings], { flags });
  if (status) throw new Error(stderr);
  const results = stdout.trim().split('\n');
  return results.map((line) => JSON.parse(line)).sort((a, b) => a.rank - b.rank);
}

/** The time of a sweep is the median between checks, so it has its tenth of a loss in it. */
async function measure(ranks, file) {
  const results = await fitOn(ranks, file, 4 * CHECK_EVERY);
  const [{ loss, readSeconds, checkTimes }] = results;
  const gaps = checkTimes.slice(1).map((time, n) => time - checkTimes[n]);
  const sweepMs = gaps.sort((a, b) => a - b)[1] / CHECK_EVERY;
  return { loss, readSeconds, sweepMs, megabytes: Math.max(...results.map(({ megabytes }) => megabytes)) };
}

/** The bytes that a rank sends on average, by Open MPI's own count of its messages. */
async function sentBytes(ranks, file, iterations) {
  const settings = { enable: '1', enable_output: '3', filename: `${file}-sent` };
  const flags = Object.entries(settings).flatMap(([name, value]) => ['--mca', `pml_monitoring_${name}`, value]);
  await fitOn(ranks, file, iterations, flags);
  let total = 0;
  for (let rank = 0; rank < ranks; rank++) {
    const profile = await readFile(`${settings.filename}.${rank}.prof`, 'utf8');
    for (const [, bytes] of profile.matchAll(/^E\t\d+\t\d+\t(\d+) bytes/gm)) total += Number(bytes);
  }
  return total / ranks;
}

/** What is exchanged does not depend on the entries, so few of them do. */
async function exchangeRows(file) {
  await writeFile(file, lines(syntheticCounts(SHAPE, 100_000)));
  const rows = [];
  for (const ranks of [2, 3, 4]) {
    const [few, many] = [await sentBytes(ranks, file, CHECK_EVERY), await sentBytes(ranks, file, 2 * CHECK_EVERY)];
    const bytes = (many - few) / CHECK_EVERY;
    const modelled = (2 * MODEL_BYTES * (ranks - 1)) / ranks;
    rows.push(
      { name: `MPI, ${ranks} ranks: bytes that a rank sends in a sweep`, value: bytes, unit: 'B' },
      { name: `MPI, ${ranks} ranks: bytes sent over the cost model's`, value: bytes / modelled, unit: '×' },
    );
  }
  return rows;
}

async function run(folder) {
  if (!hasMpi) throw new Error('the MPI benchmark needs mpirun; install openmpi-bin');
  const entries = scaled(20e6);
  const file = join(folder, 'counts.tns');
  await writeFile(file, lines(syntheticCounts(SHAPE, entries)));
  const [one, two] = [await measure(1, file), await measure(2, file)];
  const title = `MPI, ${entries / 1e6} M entries`;
  const rowsOf = (ranks, { readSeconds, sweepMs, megabytes }) => [
    { name: `${title}, ${ranks}: reading`, value: readSeconds, unit: 's' },
    { name: `${title}, ${ranks}: a sweep`, value: sweepMs, unit: 'ms' },
    { name: `${title}, ${ranks}: peak memory of a rank`, value: megabytes, unit: 'MB' },
  ];
  return [
    ...rowsOf('1 rank', one),
    ...rowsOf('2 ranks', two),
    { name: `${title}: speed of 2 ranks over 1`, value: one.sweepMs / two.sweepMs, unit: '×' },
    { name: `${title}: memory of one of 2 ranks over 1`, value: (100 * two.megabytes) / one.megabytes, unit: '%' },
    { name: `${title}: relative difference of the losses`, value: Math.abs(two.loss / one.loss - 1), unit: '' },
    ...(await exchangeRows(join(folder, 'few.tns'))),
  ];
}

export const CASES = { all: () => inFolder(run) };
