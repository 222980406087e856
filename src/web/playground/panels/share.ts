/** Links: making one for the setup, and opening the one in the page's address. */
import { box, element, fill, hint } from '../../draw/dom.js';
import { byId, copy, copyButton, errorNote } from '../controls.js';
import { EXAMPLES } from '../examples.js';
import { readLink, writeLink } from '../link.js';
import type { Setup } from '../setup.js';

const panel = byId('link');

/** A link that was made or opened is not that of a changed setup. */
export function withdrawLink(): void {
  fill(panel);
  if (location.hash) history.replaceState(null, '', location.pathname + location.search);
}

export async function share(setup: Setup): Promise<void> {
  try {
    await setup.settled();
    const link = setup.toLink();
    history.replaceState(null, '', writeLink(link));
    const address = element('input', { value: location.href, readOnly: true, ariaLabel: 'Link' });
    const holds = link.model ? 'the model’s text, with the names in it, and the settings' : 'the task and its settings';
    const about = hint(
      `It holds ${holds}. `,
      link.example
        ? 'It opens the same example.'
        : 'It holds no data and no file names: whoever opens it brings their own.',
    );
    fill(panel, box('card', box('row', address, copyButton('the link', address)), about));
    if (await copy(address)) about.prepend('The link is copied. ');
  } catch (error) {
    fill(panel, errorNote(error));
  }
}

/** With no link, or a bad one, the page opens on its first example. */
export function openAddress(setup: Setup): void {
  const { hash } = location;
  const examples = Object.keys(EXAMPLES);
  try {
    if (!hash) return setup.openExample(examples[0]);
    setup.open(readLink(hash, examples));
    history.replaceState(null, '', hash);
  } catch (error) {
    setup.openExample(examples[0]);
    fill(panel, errorNote(`${(error as Error).message} The first example is shown in its place.`));
  }
}
