/** Small parts of forms. */
import { element, fill } from '../draw/dom.js';
import { failureOf } from './protocol.js';

export const byId = <Kind extends HTMLElement = HTMLElement>(id: string): Kind => document.getElementById(id) as Kind;

export function choice(options: readonly string[], value = options[0]): HTMLSelectElement {
  const items = options.map((option) => element('option', { value: option }, option));
  return Object.assign(element('select', {}, ...items), { value });
}

export function wholeNumber(value: number, least = 1): HTMLInputElement {
  return element('input', { type: 'number', min: `${least}`, step: '1', value: `${value}` });
}

export function errorNote(error: unknown): HTMLElement {
  const { message, place } = failureOf(error);
  return element('p', { className: 'error', role: 'alert' }, place ? `Line ${place.line}: ${message}` : message);
}

/** Shows in `holder` what `view` gives, or its error, unless a later call has overtaken it. */
export function latestIn(holder: HTMLElement): (view: () => Promise<Node>) => Promise<void> {
  let calls = 0;
  return async (view) => {
    const own = ++calls;
    const content = await view().catch(errorNote);
    if (own === calls) fill(holder, content);
  };
}

/** Wires up the page's tabs, and gives a function that opens one by its panel's id. */
export function setUpTabs(): (panel: string) => void {
  const tabs = [...document.querySelectorAll<HTMLElement>('[role=tab]')];
  const panelOf = (tab: HTMLElement): string => tab.getAttribute('aria-controls')!;
  const open = (panel: string): void => {
    for (const tab of tabs) {
      const isOpen = panelOf(tab) === panel;
      Object.assign(tab, { ariaSelected: `${isOpen}`, tabIndex: isOpen ? 0 : -1 });
      byId(panelOf(tab)).hidden = !isOpen;
    }
  };
  tabs.forEach((tab, n) => {
    tab.onclick = () => open(panelOf(tab));
    tab.onkeydown = (event) => {
      const to = { ArrowLeft: n - 1, ArrowRight: (n + 1) % tabs.length, Home: 0, End: -1 }[event.key];
      if (to === undefined) return;
      event.preventDefault();
      tabs.at(to)!.focus();
      tabs.at(to)!.click();
    };
  });
  return open;
}
