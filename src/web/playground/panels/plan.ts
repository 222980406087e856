/** The factor graph and the plan. Making them is also what checks the model as it is typed. */
import { element, fill, hint, scroller } from '../../draw/dom.js';
import { factorGraph } from '../../draw/factor-graph.js';
import type { Structure } from '../../summary/structure.js';
import { call } from '../client.js';
import { byId } from '../controls.js';
import { failureOf } from '../protocol.js';
import type { Setup } from '../setup.js';

const TYPING_PAUSE_MS = 250;

let timer: ReturnType<typeof setTimeout>;
let requests = 0;

async function refresh(setup: Setup, request: number): Promise<void> {
  let structure: Structure | undefined;
  try {
    structure = setup.structure();
    const { text, sizes } = await call('plan', await setup.task());
    if (request !== requests) return;
    setup.editor.mark();
    fill(byId('graph'), factorGraph(structure, sizes));
    fill(byId('steps'), scroller('Plan', element('pre', {}, text)));
  } catch (error) {
    if (request !== requests) return;
    setup.editor.mark(failureOf(error));
    const waiting = 'This follows once the message under Model is dealt with.';
    fill(byId('graph'), structure ? factorGraph(structure, []) : hint(waiting));
    fill(byId('steps'), hint(waiting));
  }
}

export function refreshPlan(setup: Setup): void {
  clearTimeout(timer);
  timer = setTimeout(refresh, TYPING_PAUSE_MS, setup, ++requests);
}
