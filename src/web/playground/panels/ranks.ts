/** Compares the sizes of one hidden index. */
import type { Candidate, Criterion } from '../../../factorization/tasks/select/select.js';
import { checkInteger } from '../../../base/errors.js';
import { scoreChart } from '../../draw/charts.js';
import { box, element, field, figure, fill, formatNumber, table } from '../../draw/dom.js';
import { warningList } from '../../draw/results.js';
import { runJob, type Running } from '../activity.js';
import { call } from '../client.js';
import { javascriptToCompare } from '../code/javascript.js';
import { shellToCompare } from '../code/shell.js';
import { byId, choice, errorNote, wholeNumber } from '../controls.js';
import type { Setup } from '../setup.js';
import { codeView } from '../views/code.js';

const MOST_SIZES = 12;
const SCORE_NAMES: Record<Criterion, string> = {
  heldout: 'held-out loss',
  bound: 'negative bound on all cells',
  bic: 'BIC on all cells',
};

/** Every size of a short range, and evenly spaced ones of a long range. */
function sizesBetween(from: number, to: number): number[] {
  checkInteger('the last size', to, checkInteger('the first size', from, 1) + 1);
  const length = Math.min(MOST_SIZES, to - from + 1);
  return Array.from({ length }, (_, n) => Math.round(from + (n * (to - from)) / (length - 1)));
}

function scoresCard(index: string, scoreName: string, candidates: readonly Candidate[], best?: number): HTMLElement {
  const scores = candidates.map(({ sizes, score }) => ({ size: sizes[index], score }));
  const rows = candidates.map(({ sizes, score, coreConsistency, agreement, splitHalf, doubt }) => [
    `${sizes[index]}${sizes[index] === best ? ' (recommended)' : doubt ? ' (in doubt)' : ''}`,
    formatNumber(score, 5),
    coreConsistency! < 0 ? 'below 0' : (coreConsistency?.toFixed(1) ?? ''),
    agreement?.toFixed(2) ?? '',
    splitHalf?.toFixed(2) ?? '',
  ]);
  return box(
    'card charts wide',
    figure(`By ${scoreName}`, 'lower is better', scoreChart(index, scoreName, scores, best)),
    table('Scores', [index, scoreName, 'core consistency', 'agreement of starts', 'of halves'], rows),
  );
}

/** Gives a function that clears the scores: at once if the data has changed, and else if they no longer hold. */
export function setUpRanks(setup: Setup): (isOtherData: boolean) => void {
  const { indexChoice } = setup.settings;
  const [from, to] = [wholeNumber(1), wholeNumber(8)];
  const criterionChoice = choice(Object.values(SCORE_NAMES));
  const scores = byId('rank-scores');
  fill(
    byId('rank-fields'),
    field('Index', indexChoice),
    field('From', from),
    field('To', to),
    field('Score', criterionChoice),
  );

  let holds = (): boolean => true;

  async function compare({ signal, check }: Running): Promise<string> {
    const job = await setup.job();
    check();
    const [index, scoreName] = [indexChoice.value, criterionChoice.value];
    if (!index) throw new Error('this model has no hidden index; add one, as r in W[i,r] H[j,r]');
    const criterion = Object.keys(SCORE_NAMES)[criterionChoice.selectedIndex] as Criterion;
    const sizes = sizesBetween(Number(from.value), Number(to.value));
    const candidates: Candidate[] = [];
    const state = setup.state(index);
    holds = () => setup.state(index) === state;
    // Scores that come after a change land in a box that has left the page.
    const own = box('stack');
    fill(scores, own);
    const onProgress = (candidate: Candidate): void => {
      candidates.push(candidate);
      fill(own, scoresCard(index, scoreName, candidates));
    };
    const comparison = { job, index, sizes, criterion };
    const { best, recommended, aborted, warnings } = await call('compare', comparison, { signal, onProgress });
    const [size, lowest] = [recommended.sizes[index], best.sizes[index]];
    const buttons = [...new Set([size, lowest])].map((each) => {
      const use = element('button', {}, `Fit with ${index} = ${each}`);
      use.onclick = () => {
        setup.settings.setSize(index, each);
        byId('fit').focus();
        byId('fit').click();
      };
      return use;
    });
    const code = codeView({ javascript: javascriptToCompare(comparison), shell: shellToCompare(comparison) });
    fill(own, warningList(warnings), scoresCard(index, scoreName, candidates, size), box('row', ...buttons), code);
    if (!own.isConnected) return '';
    const advice = size === lowest ? '' : `, but ${index} = ${size} is recommended`;
    return `${aborted ? 'Stopped. So far,' : 'Of these,'} ${index} = ${lowest} scores best${advice}.`;
  }
  byId('compare').onclick = () =>
    runJob('Comparing…', compare, (error, isStopped) => isStopped || fill(scores, errorNote(error)));
  return (isOtherData) => {
    if (isOtherData || !holds()) fill(scores);
  };
}
