/** Runs a fit under a live loss curve, and shows and saves its result. */
import type { Progress } from '../../../factorization/run/options.js';
import { box, element, fill, formatNumber } from '../../draw/dom.js';
import { lossFigures, resultsView } from '../../draw/results.js';
import type { LossPoint } from '../../summary/summary.js';
import { runJob, say } from '../activity.js';
import { call } from '../client.js';
import { byId, errorNote } from '../controls.js';
import type { Setup } from '../setup.js';
import type { Outcome } from '../worker/services.js';
import { showPredictions } from './predict.js';

const REDRAW_MS = 100;
const MOST_LIVE_POINTS = 1000;
/** Time for the browser to start the download. */
const LINK_LIFE_MS = 60_000;

export function showOutcome(outcome: Outcome): void {
  fill(byId('results'), resultsView(outcome.summary));
  showPredictions(outcome);
  byId<HTMLButtonElement>('download').disabled = false;
}

function liveCurve(): (progress: Progress) => void {
  const points: LossPoint[] = [];
  let drawnAt = -Infinity;
  return ({ iteration, iterations, loss, warmUp }) => {
    if (warmUp)
      return fill(byId('results'), box('card empty', `Warming up, sweep ${warmUp.iteration} of ${warmUp.iterations}`));
    points.push({ sweep: iteration, loss });
    if (performance.now() - drawnAt < REDRAW_MS) return;
    drawnAt = performance.now();
    const step = Math.ceil(points.length / MOST_LIVE_POINTS);
    const [curve] = lossFigures(points.filter((_, n) => n % step === 0));
    const count = `Sweep ${formatNumber(iteration)} of at most ${formatNumber(iterations)}, loss ${formatNumber(loss, 6)}`;
    fill(byId('results'), box('card', element('p', {}, count), curve));
  };
}

export function fitAndShow(setup: Setup): Promise<void> {
  const job = async (signal: AbortSignal): Promise<string> => {
    fill(byId('results'), box('card empty', 'Preparing the fit…'));
    const task = await setup.task();
    const started = performance.now();
    const outcome = await call('fitModel', task, { signal, onProgress: liveCurve() });
    const seconds = formatNumber((performance.now() - started) / 1000, 2);
    showOutcome(outcome);
    return `${outcome.summary.aborted ? 'Stopped after' : 'Fitted in'} ${seconds} s.`;
  };
  return runJob('Fitting…', job, (error) => fill(byId('results'), errorNote(error)));
}

export async function downloadModel(): Promise<void> {
  try {
    const href = URL.createObjectURL(await call('modelFile', undefined));
    element('a', { href, download: 'model.npz' }).click();
    setTimeout(() => URL.revokeObjectURL(href), LINK_LIFE_MS);
  } catch (error) {
    say(errorNote(error).textContent);
  }
}
