/** Code to copy, and the files that it reads. */
import { box, element, hint, scroller } from '../../draw/dom.js';
import type { Code } from '../code/shown.js';
import { copyButton, download } from '../controls.js';

function block(title: string, about: string, text: string): HTMLElement {
  const code = element('pre', {}, text);
  const heading = box('heading', element('div', {}, element('h3', {}, title), hint(about)), copyButton(title, code));
  return box('card code', heading, scroller(title, code));
}

export function codeView({ javascript, shell }: Code, files: readonly File[] = []): HTMLElement {
  const buttons = files.map((file) => element('button', { onclick: () => download(file) }, file.name));
  return box(
    'stack',
    files.length > 0 && box('row wrap', hint('Run it where polyad is installed, beside these files:'), ...buttons),
    block('JavaScript', 'Save it as fit.mjs, and run it with Node.', javascript),
    shell.trim() !== '' && block('Command line', 'For a POSIX shell, such as bash or zsh.', shell),
  );
}
