/** Times each back end on the visitor's device. */
import { element, fill, table } from '../../draw/dom.js';
import { runJob, say, type Running } from '../activity.js';
import { call } from '../client.js';
import { byId, copy, errorNote } from '../controls.js';
import type { Report } from '../worker/benchmark.js';

const listOf = (facts: readonly string[]): HTMLElement =>
  element('ul', { className: 'hint facts' }, ...facts.map((fact) => element('li', {}, fact)));

export function setUpBenchmark(): void {
  const markdown = byId<HTMLTextAreaElement>('benchmark-text');
  const onProgress = ({ tables, text }: Report): void => {
    const parts = tables.flatMap(({ title, header, cells }) => [element('h4', {}, title), table(title, header, cells)]);
    fill(byId('benchmark-rows'), ...parts);
    markdown.value = text;
    byId('benchmark-copy').hidden = byId<HTMLButtonElement>('copy').disabled = false;
  };
  const job = async ({ signal }: Running): Promise<string> => {
    await call('benchmark', undefined, { signal, onProgress });
    return 'The benchmark is done.';
  };
  byId('run-benchmark').onclick = () =>
    runJob('Benchmarking…', job, (error, isStopped) => isStopped || byId('benchmark-rows').append(errorNote(error)));

  byId('copy').onclick = async () =>
    say((await copy(markdown)) ? 'The report is copied.' : 'The report is selected; copy it from there.');
  const describe = async (): Promise<unknown> =>
    fill(byId('device'), await call('describeDevice', undefined).then(listOf, errorNote));
  byId('benchmark-tab').addEventListener('click', describe, { once: true });
}
