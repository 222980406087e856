/** The factor graph and the plan. Making them is also what checks the model as it is typed. */
import { element, fill, hint, scroller } from '../../draw/dom.js';
import { factorGraph } from '../../draw/factor-graph.js';
import { call } from '../client.js';
import { byId } from '../controls.js';
import { failureOf } from '../protocol.js';
import type { Setup } from '../setup.js';
import { AbsentQuestion } from '../source.js';
import { LackOfData } from '../sources.js';

const TYPING_PAUSE_MS = 250;

let timer: ReturnType<typeof setTimeout>;
let requests = 0;

async function refresh(setup: Setup, request: number): Promise<void> {
  try {
    const job = await setup.job();
    if (job.task !== 'factorize') return;
    const { text, sizes } = await call('plan', job);
    if (request !== requests) return;
    setup.editor.mark();
    fill(byId('graph'), factorGraph(setup.structure(), sizes));
    fill(byId('steps'), scroller('Plan', element('pre', {}, text)));
  } catch (error) {
    if (request !== requests) return;
    const failure = failureOf(error);
    const isWaiting =
      !setup.editor.text.trim() || error instanceof AbsentQuestion || (error instanceof LackOfData && !setup.hasData);
    setup.editor.mark(isWaiting ? undefined : failure);
    for (const id of ['graph', 'steps']) fill(byId(id), hint(failure.message));
  }
}

export function refreshPlan(setup: Setup): void {
  clearTimeout(timer);
  for (const id of ['graph', 'steps']) fill(byId(id), hint('Planning…'));
  timer = setTimeout(refresh, TYPING_PAUSE_MS, setup, ++requests);
}
