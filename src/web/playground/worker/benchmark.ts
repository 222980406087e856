/** The benchmark, as the page shows it. */
import {
  benchmarkDevice,
  describeMachine,
  factsOf,
  formatBenchmark,
  tablesOf,
  type BenchmarkRow,
  type Table,
} from '../../../models/device-benchmark.js';
import type { Hooks } from '../protocol.js';
import { loadGpuJs } from './gpu-js.js';

/** The build fills this in. */
declare const POLYAD_VERSION: string;

export interface Report {
  tables: Table[];
  /** The machine and the tables, as Markdown. */
  text: string;
}

const backends = ['cpu', 'webgpu', 'webgl'] as const;

export async function describeDevice(): Promise<string[]> {
  return factsOf(await describeMachine(POLYAD_VERSION, { backends }));
}

/** Reports all so far after each row. */
export async function benchmark(_: undefined, { signal, onProgress }: Hooks<Report>): Promise<void> {
  await loadGpuJs();
  const machine = await describeMachine(POLYAD_VERSION, { backends });
  const rows: BenchmarkRow[] = [];
  const onRow = (row: BenchmarkRow): void => {
    rows.push(row);
    onProgress?.({ tables: tablesOf(rows), text: formatBenchmark(rows, machine) });
  };
  await benchmarkDevice({ backends, signal, onRow });
}
