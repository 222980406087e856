import { readFile } from 'node:fs/promises';
import type { Command } from 'commander';
import type { BackendName, Precision } from '../../kernels/session.js';
import { PolyadError } from '../../base/errors.js';
import { packageFile } from '../../base/package-file.js';
import { note, numberFlag, print, printJson, repeatedFlag } from '../shared/output.js';

interface BenchFlags {
  backend?: BackendName[];
  threads?: number;
  precision?: Precision;
  scale?: number;
  json?: boolean;
}

/** The error beyond which a back end counts as wrong. */
const TOLERANCE = 1e-3;

export function addBenchCommand(program: Command): void {
  program
    .command('bench')
    .description("time each back end and its kernels against this machine's peaks, and check it against the reference")
    .option('--backend <name>', 'a back end to time; by default cpu and webgpu, or in f64 cpu and native', repeatedFlag)
    .option('--threads <count>', 'threads of the cpu and native back ends', numberFlag)
    .option('--precision <floats>', 'f32 or f64')
    .option('--scale <factor>', 'multiply the size of the data, from 0.001 to 100', numberFlag)
    .option('--json', 'print one JSON object')
    .action(async ({ backend: backends, threads, precision, scale = 1, json }: BenchFlags) => {
      if (!(scale >= 0.001 && scale <= 100)) throw new PolyadError(`--scale must be from 0.001 to 100, not ${scale}`);
      const { benchmarkDevice, describeMachine, formatBenchmark } = await import('../../models/device-benchmark.js');
      const rows = await benchmarkDevice({
        backends,
        threads,
        precision,
        scale,
        onRow: (row) => note(`${row.case} on ${row.backend}`),
      });
      const { version } = JSON.parse(await readFile(packageFile('package.json'), 'utf8')) as { version: string };
      const machine = await describeMachine(version, { threads, backends: rows.map(({ backend }) => backend) });
      if (json) printJson({ rows, machine });
      else print(formatBenchmark(rows, machine));
      const wrong = rows.find(({ error = 0 }) => !(error <= TOLERANCE));
      if (wrong) throw new PolyadError(`${wrong.backend} disagrees with the reference on ${wrong.case}`);
    });
}
