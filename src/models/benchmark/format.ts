/** A benchmark as tables of text, which the playground draws, and as Markdown. */
import type { GpuDescription } from '../../kernels/webgpu/describe.js';
import type { Machine } from './machine.js';
import { SOFTWARE_NOTE, type BenchmarkRow } from './measure.js';

export interface Table {
  title: string;
  header: string[];
  cells: string[][];
}

const number = (value?: number): string => (value === undefined ? '' : String(Number(value.toPrecision(3))));
const percent = (share: number): string => `${(100 * share).toFixed(share < 0.0995 ? 1 : 0)}%`;

function gpuFacts(gpu: GpuDescription): string[] {
  if (!gpu.available) return [`WebGPU: not available: ${gpu.reason}`];
  const features = `${gpu.subgroups ? '' : 'no '}subgroups, ${gpu.timestamps ? '' : 'no '}timestamp queries`;
  const kind = gpu.hardware ? 'hardware' : 'a software adapter, so it runs small cases and tells nothing of a GPU';
  const check = gpu.subgroupFault ? `passed with subgroups turned off: ${gpu.subgroupFault}` : 'passed';
  return [
    `WebGPU adapter: ${gpu.adapter} (${kind})`,
    `WebGPU features: ${features}`,
    `WebGPU known-answer check: ${check}`,
  ];
}

export function factsOf({ version, runtime, processor, threads, gpu }: Machine): string[] {
  return [
    `polyad ${version}`,
    `Runtime: ${runtime}`,
    `Processor: ${processor ? `${processor}, ` : ''}${threads} ${threads === 1 ? 'thread' : 'threads'}`,
    ...(gpu ? gpuFacts(gpu) : []),
  ];
}

function sweepTable(rows: readonly BenchmarkRow[]): Table {
  return {
    title: 'Sweeps, and their error against the reference',
    header: ['case', 'back end', 'ms a sweep', 'GPU ms a sweep', 'error', 'note'],
    cells: rows.map((row) => [
      row.case,
      row.backend,
      number(row.msPerSweep),
      number(row.gpuMsPerSweep),
      row.error?.toExponential(1) ?? '',
      row.note ?? '',
    ]),
  };
}

function peakTable(rows: readonly BenchmarkRow[]): Table {
  const byBackend = new Map(rows.filter(({ peaks }) => peaks).map((row) => [row.backend, row]));
  return {
    title: "The device's own peaks",
    header: ['back end', 'target', 'bandwidth, GB/s', 'arithmetic, GFLOP/s', 'note'],
    cells: [...byBackend.values()].map(({ backend, target = '', peaks, note = '' }) => [
      backend,
      target,
      number(peaks!.bytesPerSecond / 1e9),
      number(peaks!.operationsPerSecond / 1e9),
      note === SOFTWARE_NOTE ? note : '',
    ]),
  };
}

/** A back end's rows stand together, and a case is named on the first of its rows. */
function kernelTable(rows: readonly BenchmarkRow[]): Table {
  const backends = rows.map(({ backend }) => backend);
  return {
    title: 'Kernels, as shares of those peaks (caches can take a kernel above the bandwidth)',
    header: ['back end', 'case', 'kernel', 'ms a sweep', 'of bandwidth', 'of arithmetic'],
    cells: rows
      .toSorted((a, b) => backends.indexOf(a.backend) - backends.indexOf(b.backend))
      .flatMap(({ case: name, backend, kernels = [] }) =>
        kernels.map(({ family, ms, bandwidthShare, arithmeticShare }, n) => [
          ...(n ? ['', ''] : [backend, name.split(',')[0]]),
          family,
          number(ms),
          percent(bandwidthShare),
          percent(arithmeticShare),
        ]),
      ),
  };
}

/** The sweeps, and then the peaks and the kernels if any back end ran. */
export function tablesOf(rows: readonly BenchmarkRow[]): Table[] {
  return [sweepTable(rows), ...[peakTable(rows), kernelTable(rows)].filter(({ cells }) => cells.length)];
}

/** A driver's name or message stays on its line and in its cell. */
const asText = (text: string): string => text.replace(/[\s\p{Cc}]+/gu, ' ').replace(/[\\|<`*[]/g, '\\$&');

/** A long note would make every line of a terminal wrap, so cells are padded up to this width only. */
const WIDEST_PADDING = 48;

function markdownOf({ header, cells }: Table): string {
  const rows = [header, ...cells].map((row) => row.map(asText));
  const lengths = header.map((_, n) => rows.map((row) => row[n].length).filter((length) => length <= WIDEST_PADDING));
  const widths = lengths.map((column) => Math.max(...column));
  const line = (row: string[]): string => `| ${row.map((cell, n) => cell.padEnd(widths[n])).join(' | ')} |`;
  return rows
    .toSpliced(
      1,
      0,
      widths.map((width) => '-'.repeat(width)),
    )
    .map(line)
    .join('\n');
}

/** Markdown to paste into a bug report. Without `machine` it begins with the table of sweeps. */
export function formatBenchmark(rows: readonly BenchmarkRow[], machine?: Machine): string {
  const facts = machine
    ? [
        factsOf(machine)
          .map((fact) => `- ${asText(fact)}`)
          .join('\n'),
      ]
    : [];
  const tables = tablesOf(rows).flatMap((table, n) => [
    ...(n || machine ? [`${table.title}:`] : []),
    markdownOf(table),
  ]);
  return [...facts, ...tables].join('\n\n');
}
