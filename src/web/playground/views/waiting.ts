/** What stands in the place of a result: a fit under way, a question, or the reason that there is none. */
import type { Progress } from '../../../factorization/run/options.js';
import type { Absent } from '../../../tensor/types.js';
import { box, element, fill, formatNumber, hint } from '../../draw/dom.js';
import { lossFigures } from '../../draw/results.js';
import type { LossPoint } from '../../summary/summary.js';
import { errorNote } from '../controls.js';
import { ABSENT_USES, AbsentQuestion } from '../source.js';
import { LackOfData } from '../sources.js';

const REDRAW_MS = 100;
const MOST_LIVE_POINTS = 1000;

export const notice = (text: string): HTMLElement => box('card empty', text);

/** Draws the loss in `holder` as it falls. */
export function liveCurve(holder: HTMLElement): (progress: Progress) => void {
  let points: LossPoint[] = [];
  // A short fit ends before it is worth drawing.
  let drawnAt = performance.now();
  return ({ iteration, iterations, loss, warmUp }) => {
    // A model that tunes itself makes several fits.
    if (iteration <= (points.at(-1)?.sweep ?? -1)) points = [];
    if (!warmUp) points.push({ sweep: iteration, loss });
    if (performance.now() - drawnAt < REDRAW_MS) return;
    drawnAt = performance.now();
    if (warmUp) return void fill(holder, notice(`Warming up, sweep ${warmUp.iteration} of ${warmUp.iterations}`));
    const step = Math.ceil(points.length / MOST_LIVE_POINTS);
    const [curve] = lossFigures(points.filter((_, n) => n % step === 0));
    const count = `Sweep ${formatNumber(iteration)} of at most ${formatNumber(iterations)}`;
    fill(holder, box('card', element('p', {}, count), curve));
  };
}

export function obstacle(error: unknown): HTMLElement {
  if (error instanceof LackOfData) return notice(error.message);
  if (!(error instanceof AbsentQuestion))
    return box('card', errorNote(error), hint('The task, the model and how each file is read can all be changed.'));
  const answers = Object.entries(ABSENT_USES).map(([absent, use]) =>
    element('button', { onclick: () => error.source.setAbsent(absent as Absent) }, `They are ${absent}, as in ${use}`),
  );
  return box('card question', element('p', {}, error.message), box('row wrap', ...answers));
}
