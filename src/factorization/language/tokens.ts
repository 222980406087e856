import { show } from '../../base/errors.js';
import { ModelError } from './model.js';

export interface Token {
  readonly kind: 'name' | 'number' | 'symbol' | 'break' | 'end';
  readonly text: string;
  readonly at: number;
}

const TOKEN = new RegExp(
  [
    String.raw`(?<skip>[^\S\r\n]+|#[^\r\n]*)`,
    String.raw`(?<break>[\r\n;])`,
    String.raw`(?<name>[\p{ID_Start}_]\p{ID_Continue}*)`,
    String.raw`(?<number>(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?)`,
    String.raw`(?<symbol>[\[\](),~+*=?-])`,
  ].join('|'),
  'uy',
);

/** The tokens of a model, ending in one of kind `end`. A line that ends inside parentheses goes on. */
export function tokenize(text: string): Token[] {
  const tokens: Token[] = [];
  let depth = 0;
  for (let at = 0; at < text.length; at = TOKEN.lastIndex) {
    TOKEN.lastIndex = at;
    const match = TOKEN.exec(text);
    if (!match) {
      const character = show(String.fromCodePoint(text.codePointAt(at)!));
      throw new ModelError(
        text,
        at,
        `${character} has no meaning in a model; products are joined by + and nothing else`,
      );
    }
    const kind = (['break', 'name', 'number', 'symbol'] as const).find((group) => match.groups![group]);
    depth += Number(match[0] === '(') - Number(match[0] === ')');
    // Only after these is a statement plainly unfinished; elsewhere a missing parenthesis is the likelier mistake.
    const goesOn = depth > 0 && kind === 'break' && match[0] !== ';' && '(,+*'.includes(tokens.at(-1)!.text);
    if (kind && !goesOn) tokens.push({ kind, text: match[0], at });
  }
  return [...tokens, { kind: 'end', text: '', at: text.length }];
}
