/** Each component's loadings, and a search for one label across the components. */
import { LEVEL, type Loadings } from '../summary/loadings.js';
import type { Family, FitSummary } from '../summary/summary.js';
import { barChart, curveChart } from './charts.js';
import { box, element, field, figure, fill, formatNumber, hint } from './dom.js';

const COMPONENTS_AT_ONCE = 24;
const MOST_MATCHES = 6;
/** The variables `--tint-0` and on, of the style sheet. */
const TINTS = 6;

function loadingsFigure(table: Loadings, position: number): HTMLElement {
  const { factor, axis, labels, times, columns } = table;
  const name = `${factor} by ${axis}`;
  const drawing = times
    ? curveChart(name, { labels, times }, columns[position])
    : barChart(name, labels, columns[position]);
  return figure(factor, axis && `by ${axis}`, drawing);
}

function componentCard({ components, tables }: Family, place: number): HTMLElement {
  const { weight, share } = components[place];
  const sizes = [
    ...(weight === undefined ? [] : [`weight ${formatNumber(weight, 4)}`]),
    ...(share === undefined ? [] : [`${(100 * share).toFixed(share < 0.1 ? 1 : 0)}% of the total`]),
  ];
  const card = element(
    'article',
    { className: 'card component' },
    element('h4', {}, `Component ${place + 1}`, element('span', {}, ` ${sizes.join(', ')}`)),
    box('charts', ...tables.map((table) => loadingsFigure(table, place))),
  );
  card.style.setProperty('--tint', `var(--tint-${place % TINTS})`);
  return card;
}

function familyCards(family: Family, isAlone: boolean): HTMLElement {
  const cards = box('stack');
  const more = element('button', { onclick: () => showMore().focus() });
  function showMore(): HTMLElement {
    const shown = cards.children.length;
    const left = family.components.length - shown;
    for (let n = 0; n < Math.min(left, COMPONENTS_AT_ONCE); n++) cards.append(componentCard(family, shown + n));
    more.textContent = `Show more (${left - COMPONENTS_AT_ONCE} left)`;
    more.hidden = left <= COMPONENTS_AT_ONCE;
    return Object.assign(cards.children[shown] as HTMLElement, { tabIndex: -1 });
  }
  showMore();
  return box('stack', !isAlone && element('h4', {}, `Along ${family.index}`), cards, more);
}

/** For the labels that hold the query, whole matches first, their loadings on each component. */
function matchFigures(tables: readonly Loadings[], query: string): HTMLElement[] {
  const matches = tables.flatMap((table) =>
    table.labels.flatMap((label, row) => (label.toLowerCase().includes(query) ? [{ table, label, row }] : [])),
  );
  matches.sort((a, b) => a.label.length - b.label.length);
  return matches.slice(0, MOST_MATCHES).map(({ table: { factor, axis, columns }, label, row }) => {
    const across = (key: 'values' | 'lower' | 'upper'): number[] | undefined =>
      columns[0][key] && columns.map((column) => column[key]![row]);
    const names = columns.map((_, k) => (columns.length > 1 ? `component ${k + 1}` : factor));
    const column = { values: across('values')!, lower: across('lower'), upper: across('upper') };
    return figure(label, `${axis}, in ${factor}`, barChart(`${factor} at ${label}`, names, column));
  });
}

function labelSearch(tables: readonly Loadings[]): HTMLElement[] {
  const found = element('div', { className: 'card charts', hidden: true, ariaLive: 'polite' });
  const input = element('input', { type: 'search', placeholder: `such as ${tables[0].labels[0]}` });
  const partial = tables.filter(({ labels, rows }) => labels.length < rows);
  const kept = partial.map(
    ({ factor, labels, rows }) =>
      ` Of ${factor}, ${formatNumber(labels.length)} of ${formatNumber(rows)} rows are kept here.`,
  );
  input.oninput = () => {
    const query = input.value.trim().toLowerCase();
    const figures = query ? matchFigures(tables, query) : [];
    found.hidden = !query;
    fill(found, ...figures, !figures.length && hint('No label has that text.', ...kept));
  };
  return [field('Find a label', input), found];
}

export function componentsSection({ families, others }: FitSummary): HTMLElement {
  const tables = [...families.flatMap((family) => family.tables), ...others];
  const hasIntervals = tables.some(({ columns }) => columns[0].lower);
  const hasNegatives = tables.some(
    ({ times, columns }) => !times && columns.some(({ values }) => values.some((x) => x < 0)),
  );
  const [search, found] = labelSearch(tables);
  const legend = hint(
    'Largest first. Bars show the labels with the largest loadings, and curves follow an ordered axis.',
    hasNegatives && ' Orange bars are negative.',
    hasIntervals && ` Lines under bars, and bands, are ${100 * LEVEL}% credible intervals.`,
  );
  const otherFigures = others.map((table) => loadingsFigure(table, 0));
  return element(
    'section',
    { className: 'stack' },
    box('heading', element('div', {}, element('h3', {}, 'Components'), legend), search),
    found,
    ...families.map((family) => familyCards(family, families.length === 1)),
    others.length > 0 &&
      element('article', { className: 'card' }, element('h4', {}, 'Other factors'), box('charts', ...otherFigures)),
  );
}
