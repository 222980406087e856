/** A whole fit, as a report shows it, and the parts of that which the playground shows too. */
import { rmse } from '../../math/metrics.js';
import type { Agreement, FitSummary, LossPoint } from '../summary/summary.js';
import { agreementChart, lossChart } from './charts.js';
import { componentsSection } from './components.js';
import { box, element, figure, formatNumber, hint } from './dom.js';

const NO_SAMPLE = 'This model keeps no cells of its data. To see it against them, give polyad report --data NAME=FILE.';

export function lossFigures(losses: readonly LossPoint[]): HTMLElement[] {
  if (!losses.length) return [];
  const heldOut = losses[0].heldOut === undefined ? [] : [figure('Held-out loss', '', lossChart(losses, 'heldOut'))];
  return [figure('Loss', 'on the cells that are fitted', lossChart(losses)), ...heldOut];
}

function agreementFigure(agreement: Agreement): HTMLElement {
  const { name, observed, estimated } = agreement;
  const aside = `RMSE ${formatNumber(rmse(observed, estimated))} on ${formatNumber(observed.length)} listed cells`;
  return figure(`Fit to ${name}`, aside, agreementChart(agreement));
}

export function factList(pairs: readonly (readonly string[])[]): HTMLElement {
  const items = pairs.map(([name, value]) => element('div', {}, element('dt', {}, name), element('dd', {}, value)));
  return element('dl', { className: 'facts' }, ...items);
}

/** How the fit ran, and what it learned beside its factors. */
export function courseOf({ iterations, converged, aborted, method, backend, learned }: FitSummary): string[][] {
  const ending = converged ? ', converged' : aborted ? ', stopped' : '';
  return [
    ['Sweeps', formatNumber(iterations) + ending],
    ['Method', `${method} on ${backend}`],
    ...Object.entries(learned ?? {}).map(([name, value]) => [name, formatNumber(value)]),
  ];
}

function facts(summary: FitSummary): HTMLElement {
  const { loss, explained = {} } = summary;
  return factList([
    ['Loss', formatNumber(loss, 5)],
    ...Object.entries(explained).map(([name, share]) => [`Explained of ${name}`, `${formatNumber(100 * share, 5)}%`]),
    ...courseOf(summary),
  ]);
}

export function warningList(warnings: readonly string[]): HTMLElement | false {
  const items = warnings.map((warning) => element('li', {}, warning));
  return items.length > 0 && element('ul', { className: 'warnings', ariaLabel: 'Warnings' }, ...items);
}

export function resultsView(summary: FitSummary): HTMLElement {
  const figures = [...lossFigures(summary.losses), ...summary.agreements.map(agreementFigure)];
  return box(
    'stack',
    warningList(summary.warnings),
    box('card', facts(summary), box('charts wide', ...figures), !summary.agreements.length && hint(NO_SAMPLE)),
    componentsSection(summary),
  );
}
