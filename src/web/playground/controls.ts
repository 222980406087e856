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

/** Shows in `holder` what `view` gives, or its error, unless a later call has overtaken it. Then tells `onShown`. */
export function latestIn<T>(
  holder: HTMLElement,
  view: (answer: T) => Node,
  onShown: (answer?: T) => void,
): (asking: Promise<T>) => Promise<void> {
  let calls = 0;
  return async (asking) => {
    const own = ++calls;
    holder.ariaBusy = 'true';
    const [content, answer] = await asking.then(
      (answer) => [view(answer), answer] as const,
      (error) => [errorNote(error)] as const,
    );
    if (own !== calls) return;
    fill(holder, content).ariaBusy = 'false';
    onShown(answer);
  };
}

/** A text field that offers these values. */
export function withSuggestions(input: HTMLInputElement, id: string, values: readonly string[]): HTMLElement {
  input.setAttribute('list', id);
  return element('datalist', { id }, ...values.map((value) => element('option', { value })));
}

/** Time for the browser to start the download. */
const LINK_LIFE_MS = 60_000;

export function download(file: File): void {
  const href = URL.createObjectURL(file);
  element('a', { href, download: file.name }).click();
  setTimeout(() => URL.revokeObjectURL(href), LINK_LIFE_MS);
}

/** A page that is not served securely has no clipboard, and then the text is selected. Gives whether it was copied. */
export async function copy(holder: HTMLElement): Promise<boolean> {
  const isField = holder instanceof HTMLTextAreaElement || holder instanceof HTMLInputElement;
  try {
    await navigator.clipboard.writeText(isField ? holder.value : holder.textContent);
    return true;
  } catch {
    if (isField) holder.select();
    else getSelection()!.selectAllChildren(holder);
    return false;
  }
}

/** How long a button shows what it did. */
const ANSWER_MS = 2000;

export function copyButton(what: string, holder: HTMLElement): HTMLButtonElement {
  const button = element('button', { ariaLabel: `Copy ${what}`, ariaLive: 'polite' }, 'Copy');
  button.onclick = async () => {
    button.textContent = (await copy(holder)) ? 'Copied' : 'Selected';
    setTimeout(() => (button.textContent = 'Copy'), ANSWER_MS);
  };
  return button;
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
  tabs.forEach((tab) => {
    tab.onclick = () => open(panelOf(tab));
    tab.onkeydown = (event) => {
      const shown = tabs.filter(({ offsetParent }) => offsetParent);
      const n = shown.indexOf(tab);
      const to = { ArrowLeft: n - 1, ArrowRight: (n + 1) % shown.length, Home: 0, End: -1 }[event.key];
      if (to === undefined) return;
      event.preventDefault();
      shown.at(to)!.focus();
      shown.at(to)!.click();
    };
  });
  return open;
}
