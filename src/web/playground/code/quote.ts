/** Values as source text. Whatever a file, a column or a model is called, it stays text. */

/** Escapes what could end a literal, or hide from whoever reads it. */
const escaped = (text: string, marks: RegExp): string =>
  text
    .replace(marks, '\\$&')
    .replace(/(?!\n)[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu, (mark) => `\\u{${mark.codePointAt(0)!.toString(16)}}`);

export const keyOf = (name: string): string =>
  name === '__proto__' || name.includes('\n')
    ? `[${literal(name)}]`
    : /^[A-Za-z_]\w*$/.test(name)
      ? name
      : literal(name);

export const memberOf = (name: string): string => (/^[A-Za-z_]\w*$/.test(name) ? `.${name}` : `[${literal(name)}]`);

/** Each member of an object as `key: value`. */
export const membersOf = (values: object): string[] =>
  Object.entries(values).flatMap(([name, value]) => (value === undefined ? [] : `${keyOf(name)}: ${literal(value)}`));

export const braced = (members: readonly string[]): string => (members.length ? `{ ${members.join(', ')} }` : '{}');

/** JavaScript for plain data. */
export function literal(value: unknown): string {
  if (typeof value === 'string')
    return value.includes('\n') ? `\`${escaped(value, /[\\`$]/g)}\`` : `'${escaped(value, /[\\']/g)}'`;
  if (Array.isArray(value)) return `[${value.map(literal).join(', ')}]`;
  return typeof value === 'object' ? braced(membersOf(value!)) : String(value);
}

/** One word of a POSIX shell. */
export const word = (text: string): string =>
  /^[\w./][\w./=,:+-]*$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;

/** A file in the working folder. A name that starts with a dash would be a flag, or standard input. */
export const pathOf = ({ name }: File): string => (name.startsWith('-') ? `./${name}` : name);
