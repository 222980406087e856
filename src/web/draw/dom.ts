/** Elements are only ever built from nodes and text, never from markup, so no label can become code. */

export type Child = Node | string | false | undefined;

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<Omit<HTMLElementTagNameMap[Tag], 'innerHTML' | 'outerHTML'>> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(Object.assign(document.createElement(tag), properties), ...children);
}

export function fill<Parent extends Element>(parent: Parent, ...children: Child[]): Parent {
  parent.replaceChildren(...children.filter((child) => child !== false && child !== undefined));
  return parent;
}

export const box = (className: string, ...children: Child[]): HTMLElement => element('div', { className }, ...children);

export const hint = (...children: Child[]): HTMLElement => element('p', { className: 'hint' }, ...children);

export function figure(title: string, aside: string, ...content: Child[]): HTMLElement {
  const caption = element('figcaption', {}, element('b', {}, title), ' ', element('span', {}, aside));
  return element('figure', {}, caption, ...content);
}

export function field(name: string, control: HTMLElement): HTMLElement {
  return element('label', { className: 'field' }, element('span', {}, name), control);
}

/** Content that may be wider than the page, and that the keyboard can then scroll. */
export function scroller(name: string, content: Child): HTMLElement {
  return element('div', { className: 'scroller', tabIndex: 0, role: 'group', ariaLabel: name }, content);
}

export function table(name: string, header: readonly string[], rows: readonly (readonly string[])[]): HTMLElement {
  const row = (tag: 'th' | 'td', cells: readonly string[]): HTMLElement =>
    element('tr', {}, ...cells.map((cell) => element(tag, {}, cell)));
  const body = element('tbody', {}, ...rows.map((cells) => row('td', cells)));
  return scroller(name, element('table', {}, element('thead', {}, row('th', header)), body));
}

/** A box that is drawn when it is first shown, and again when its width changes. */
export function responsive(draw: (width: number) => Element): HTMLElement {
  const holder = box('chart');
  let drawnWidth = 0;
  const redraw = (): void => {
    const width = holder.clientWidth;
    if (width && width !== drawnWidth) fill(holder, draw((drawnWidth = width)));
  };
  // Drawing changes the height, which an observer may not do within its own turn.
  new ResizeObserver(() => requestAnimationFrame(redraw)).observe(holder);
  queueMicrotask(redraw);
  return holder;
}

export function formatNumber(value: number, digits = 3): string {
  const size = Math.abs(value);
  if (size && (size < 1e-3 || size >= 1e9)) return value.toExponential(digits - 2).replace(/^-/, '−');
  const precision = size >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return (value || 0).toLocaleString('en', precision).replace('-', '−');
}
