/** Times each back end on the visitor's device. */
import type { BenchmarkRow } from '../../../models/device-benchmark.js';
import { fill, formatNumber, table } from '../../draw/dom.js';
import { runJob, say } from '../activity.js';
import { call } from '../client.js';
import { byId, errorNote } from '../controls.js';

const HEADER = ['Case', 'Back end', 'ms a sweep', 'Error', 'Note'];

function cellsOf({ case: name, backend, msPerSweep, error, note = '' }: BenchmarkRow): string[] {
  return [name, backend, msPerSweep === undefined ? '' : formatNumber(msPerSweep), error?.toExponential(1) ?? '', note];
}

export function setUpBenchmark(): void {
  const markdown = byId<HTMLTextAreaElement>('benchmark-text');
  const onProgress = ({ rows, text }: { rows: BenchmarkRow[]; text: string }): void => {
    fill(byId('benchmark-rows'), table('Benchmark', HEADER, rows.map(cellsOf)));
    markdown.value = text;
    byId('benchmark-copy').hidden = false;
  };
  const job = async (signal: AbortSignal): Promise<string> => {
    await call('benchmark', undefined, { signal, onProgress });
    return 'The benchmark is done.';
  };
  byId('run-benchmark').onclick = () =>
    runJob('Benchmarking…', job, (error) => byId('benchmark-rows').append(errorNote(error)));

  byId('copy').onclick = async () => {
    markdown.select();
    try {
      await navigator.clipboard.writeText(markdown.value);
      say('The table is copied.');
    } catch {
      say('The table is selected; copy it from there.');
    }
  };
  const describe = async (): Promise<unknown> =>
    fill(byId('device'), await call('describeDevice', undefined).catch(errorNote));
  byId('benchmark-tab').addEventListener('click', describe, { once: true });
}
