/** A factorization: its scores, its components, and how the fit went. */
import { agreementChart } from '../../draw/charts.js';
import { componentsSection } from '../../draw/components.js';
import { box, element, figure, formatNumber, scroller } from '../../draw/dom.js';
import { courseOf, factList, lossFigures, warningList } from '../../draw/results.js';
import { call } from '../client.js';
import type { FactorsOutcome } from '../worker/factors.js';
import { predictView } from './predict.js';
import { scoreBox, showScores, type OnShown, type View } from './view.js';

export const modelDetails = (model: string): HTMLElement =>
  element(
    'details',
    {},
    element('summary', {}, 'The model that was fitted'),
    scroller('The model that was fitted', element('pre', {}, model.trim())),
  );

export function factorsView(outcome: FactorsOutcome, onShown: OnShown): View {
  const { summary } = outcome;
  const { families, structure } = summary;
  onShown({ hasComponents: structure.hidden.length === 1 && families[0]?.components[0].weight !== undefined });
  const [scores, charts] = [scoreBox(), box('charts wide', ...lossFigures(summary.losses))];
  return {
    kind: 'factors',
    isStopped: summary.aborted,
    scoreBox: scores,
    results: box(
      'stack',
      warningList(summary.warnings),
      box('card', scores),
      componentsSection(summary),
      element('h3', {}, 'The fit'),
      box('card', factList(courseOf(summary)), charts, modelDetails(summary.model)),
    ),
    predict: predictView(outcome, (estimates) => onShown({ estimates })),
    async score(job, hooks) {
      const { share, count, score, agreement } = await call('scoreFactors', job, hooks);
      const { name } = agreement;
      const cells = `${formatNumber(count)} held-out cells of ${name}`;
      showScores(scores, [score], `On ${cells}, which a second fit did not see. Lower is better.`);
      charts.append(figure(`Estimates of ${name}`, 'on held-out cells', agreementChart(agreement)));
      return share;
    },
  };
}
