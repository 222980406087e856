/** CSV that a spreadsheet opens without running any of it. */

/** A spreadsheet takes such text for a formula. Apostrophes count too, so that the guard can be undone. */
const FORMULA = /^'*[=+\-@\t\r]/;
const SIGNED_NUMBER = /^[+-]\d+(\.\d+)?$/;

/** Takes off the apostrophe that `csvField` puts before a formula. */
export function unguard(text: string): string {
  return text.startsWith("'") && FORMULA.test(text) ? text.slice(1) : text;
}

/** A number in full, with NaN left empty, or text that stays text. */
export function csvField(field: string | number): string {
  if (typeof field === 'number') return Number.isNaN(field) ? '' : String(field);
  const text = FORMULA.test(field) && !SIGNED_NUMBER.test(field) ? `'${field}` : field;
  // Other programs' delimiters are quoted too, or a spreadsheet could split a formula out of a label.
  return /[",;|\t\r\n]|::|^[\s#]|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** One row with its line ending. */
export function csvLine(fields: readonly (string | number)[]): string {
  return `${fields.map(csvField).join(',')}\n`;
}
