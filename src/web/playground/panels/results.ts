/** The one result on the page: making it, scoring it, saving it, and seeing that it never passes for another's. */
import type { Progress } from '../../../factorization/run/options.js';
import { box, element, fill, formatNumber, hint } from '../../draw/dom.js';
import { runJob, say, type Running } from '../activity.js';
import { call } from '../client.js';
import { javascriptOf } from '../code/javascript.js';
import { shellOf } from '../code/shell.js';
import type { Shown } from '../code/shown.js';
import { byId, download } from '../controls.js';
import type { Job } from '../job.js';
import { failureOf } from '../protocol.js';
import type { Setup } from '../setup.js';
import { codeView } from '../views/code.js';
import { factorsView } from '../views/factors.js';
import { listsView } from '../views/lists.js';
import { seriesView } from '../views/series.js';
import type { OnShown, View } from '../views/view.js';
import { liveCurve, notice, obstacle } from '../views/waiting.js';

const saveButton = byId<HTMLButtonElement>('download');

/** With the state of the setup that it came from. */
let current: { shown: Shown; state: string } | undefined;

/** Gives the box that now fills the results. Whatever an earlier job still draws has left the page. */
function clearResults(text: string): HTMLElement {
  current = undefined;
  const holder = box('stack', notice(text));
  fill(byId('results'), holder);
  for (const id of ['predict', 'code']) fill(byId(id), notice('This follows a fit.'));
  setStale(false);
  return holder;
}

function setStale(isStale: boolean): void {
  byId('output').classList.toggle('stale', isStale);
  byId('stale').hidden = !isStale;
  saveButton.disabled = isStale || !current;
}

/** After an edit, marks the result as that of the earlier model, until the edit is undone. */
export function markIfStale(setup: Setup): void {
  setStale(current !== undefined && current.state !== setup.state());
}

function showCode(shown: Shown): void {
  if (shown !== current?.shown) return;
  const files = shown.origin instanceof File ? [shown.origin] : shown.origin.inputs.map(({ file }) => file);
  fill(byId('code'), codeView({ javascript: javascriptOf(shown), shell: shellOf(shown) }, files));
}

/** An edit while `make` is at work leaves its result marked. */
async function present(
  setup: Setup,
  origin: Shown['origin'],
  make: (onShown: OnShown) => Promise<View>,
  { check }: Running,
): Promise<{ view: View; shown: Shown }> {
  const [state, shown] = [setup.state(), { origin } as Shown];
  const view = await make((asked) => showCode(Object.assign(shown, asked)));
  check();
  shown.kind = view.kind;
  current = { shown, state };
  fill(byId('results'), view.results);
  fill(byId('predict'), view.predict ?? notice('A recommender’s lists are under Results.'));
  saveButton.textContent = view.kind === 'series' ? 'Download CSV' : 'Download model';
  showCode(shown);
  markIfStale(setup);
  return { view, shown };
}

async function fitOf(job: Job, signal: AbortSignal, holder: HTMLElement, onShown: OnShown): Promise<View> {
  const hooks = { signal, onProgress: liveCurve(holder) };
  if (job.task === 'factorize') return factorsView(await call('fitFactors', job, hooks), onShown);
  if (job.task === 'series') return seriesView(await call('fitSeries', job, { signal }));
  return listsView(await call('fitLists', job, hooks), onShown);
}

/** Fits all the data and shows that. The scores follow, from a second fit. `onObstacle` hears why there is no result. */
export function fitAndShow(setup: Setup, onObstacle: (error: unknown) => void): Promise<void> {
  const holder = clearResults('Reading the data…');
  const work = async (running: Running): Promise<string> => {
    const { signal, check } = running;
    const job = await setup.job();
    check();
    fill(holder, notice('Fitting…'));
    const started = performance.now();
    const { view, shown } = await present(setup, job, (onShown) => fitOf(job, signal, holder, onShown), running);
    const seconds = formatNumber((performance.now() - started) / 1000, 2);
    const ending = `${view.isStopped ? 'Stopped after' : 'Fitted in'} ${seconds} s.`;
    const bar = element('progress', { ariaLabel: 'The second fit' });
    const onProgress = ({ iteration, iterations }: Progress): unknown => (bar.value = iteration / (iterations || 1));
    fill(view.scoreBox, bar, hint('A second fit is under way, to be scored on held-out data.'));
    try {
      say(ending);
      await view.prepare?.(signal);
      showCode(Object.assign(shown, { heldOut: await view.score(job, { signal, onProgress }) }));
    } catch (error) {
      fill(
        view.scoreBox,
        hint(`No held-out score: ${signal.aborted ? 'the work was stopped' : failureOf(error).message}.`),
      );
    }
    return ending;
  };
  return runJob('Fitting…', work, (error, isStopped) => {
    fill(holder, isStopped ? notice('Stopped before there was a result.') : obstacle(error));
    if (!isStopped) onObstacle(error);
  });
}

export function openAndShow(setup: Setup, file: File, isAlone: boolean): Promise<void> {
  const holder = clearResults(`Opening ${file.name}…`);
  const make = async (onShown: OnShown): Promise<View> => {
    const outcome = await call('openModel', file);
    return 'summary' in outcome ? factorsView(outcome, onShown) : listsView(outcome, onShown);
  };
  const work = async (running: Running): Promise<string> => {
    await setup.settled();
    const { view } = await present(setup, file, make, running);
    fill(
      view.scoreBox,
      hint(`This is the fit in ${file.name}. A score needs data to hold out, which that file lacks.`),
    );
    await view.prepare?.(running.signal);
    return `Opened ${file.name}${isAlone ? '' : ', and none of the files beside it'}.`;
  };
  return runJob(`Opening ${file.name}…`, work, (error) => fill(holder, obstacle(error)));
}

saveButton.onclick = async () => {
  const asked = current!;
  try {
    const file = await call('resultFile', asked.shown.kind);
    if (asked === current) download(file);
  } catch (error) {
    say(failureOf(error).message);
  }
};
