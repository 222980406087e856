/** Estimates along one axis: recommendations where it has no order, and a curve through the gaps where it has. */
import { barChart, curveChart } from '../../draw/charts.js';
import { box, element, field, figure, fill, hint } from '../../draw/dom.js';
import { LEVEL } from '../../summary/loadings.js';
import { call } from '../client.js';
import type { Shown } from '../code/shown.js';
import { choice, latestIn, withSuggestions } from '../controls.js';
import type { FactorsOutcome } from '../worker/factors.js';
import type { Ranking, Slice } from '../worker/slice.js';

function rankingFigure(title: string, aside: string, { labels, column }: Ranking, ifEmpty: string): HTMLElement {
  return figure(title, aside, labels.length ? barChart(title, labels, column, [...labels.keys()]) : hint(ifEmpty));
}

function sliceView(name: string, slice: Slice): HTMLElement {
  const { lower } = 'times' in slice ? slice.column : slice.unseen.column;
  const intervals = lower ? `, with ${100 * LEVEL}% intervals` : '';
  if ('times' in slice) {
    const curve = curveChart(`Estimates of ${name}`, slice, slice.column, slice.observed);
    return box('card', figure(name, `the line is the estimate${intervals}; dots are data`, curve));
  }
  if (!slice.seen) {
    const aside = `the model's data is not loaded, so its cells count too${intervals}`;
    return box('card', rankingFigure('Highest estimates', aside, slice.unseen, ''));
  }
  return box(
    'card charts wide',
    rankingFigure(
      'Recommended',
      `highest estimates not in the data${intervals}`,
      slice.unseen,
      'The data lists every cell here.',
    ),
    rankingFigure('Already in the data', 'highest values', slice.seen, 'The data lists no cell here.'),
  );
}

export function predictView(
  { summary, labels }: FactorsOutcome,
  onShown: (estimates: Shown['estimates']) => void,
): HTMLElement {
  const observations = summary.structure.observations.filter(({ indices }) => indices.length);
  if (!observations.length) return hint('This model has no axis to predict along.');
  const which = choice(observations.map(({ name }) => name));
  const [axisField, cellFields, answer] = [box('contents'), box('contents'), box('stack')];
  const show = latestIn<Slice>(
    answer,
    (slice) => sliceView(which.value, slice),
    (slice) => onShown(slice && { name: which.value, cells: slice.cells }),
  );

  function askAbout(): void {
    const { name, indices } = observations[which.selectedIndex];
    const along = choice(indices, indices.at(-1));
    const inputs = indices.map((index) => element('input', { value: labels.get(index)![0], onchange: ask }));
    const fields = indices.map((index, axis) =>
      box('contents', field(index, inputs[axis]), withSuggestions(inputs[axis], `labels-${axis}`, labels.get(index)!)),
    );
    function ask(): void {
      const axis = along.selectedIndex;
      fields.forEach((each, other) => (each.hidden = other === axis));
      void show(call('slice', { name, axis, cell: inputs.map(({ value }) => value) }));
    }
    along.onchange = ask;
    fill(axisField, field('Along', along));
    fill(cellFields, ...fields);
    ask();
  }

  which.onchange = askAbout;
  askAbout();
  return box('stack', box('card', box('fields', field('Predict', which), axisField, cellFields)), answer);
}
