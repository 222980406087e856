/** The model's text. A plain text area takes the typing, over a copy that has the colours and the mark of a mistake. */
import { element, fill } from '../draw/dom.js';
import { byId, errorNote } from './controls.js';
import type { Failure } from './protocol.js';

/** Unlike the language's own tokens, these cover any text, however wrong. */
const PIECES =
  /(?<comment>#.*)|(?<call>\p{ID_Continue}+(?=\s*\())|(?<indices>(?<=\[[^\]\n]*)\p{ID_Continue}+)|\p{ID_Continue}+|[^]/gu;

export class Editor {
  private readonly area = byId<HTMLTextAreaElement>('model');

  constructor(onEdit: () => void) {
    this.area.oninput = () => {
      this.paint();
      onEdit();
    };
  }

  get text(): string {
    return this.area.value;
  }

  set text(text: string) {
    this.area.value = text;
    this.mark();
  }

  /** Shows a mistake in place, or with no argument clears it. */
  mark(failure?: Failure): void {
    this.paint(failure?.place);
    this.area.ariaInvalid = `${Boolean(failure?.place)}`;
    fill(byId('model-error'), failure && errorNote(failure));
  }

  private paint(place?: Failure['place']): void {
    const before = this.text.split('\n').slice(0, (place?.line ?? 1) - 1);
    const at = place ? before.reduce((sum, line) => sum + line.length + 1, place.column - 1) : -1;
    // The last line break gives an empty last line its height, and a mistake at the very end a place.
    const pieces = [...`${this.text}\n`.matchAll(PIECES)].map(({ 0: text, index, groups }) => {
      const className = Object.keys(groups!).find((kind) => groups![kind]);
      if (index <= at && at < index + text.length)
        return element('mark', { className: text === '\n' ? 'end' : '' }, text);
      return className ? element('span', { className }, text) : text;
    });
    fill(byId('model-colours'), ...pieces);
  }
}
