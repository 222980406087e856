/** Results go to standard output, and everything else to standard error. */
import { InvalidArgumentError } from 'commander';

/** Text from a user's file, made safe for a terminal: control characters are shown, not obeyed. */
export function plain(text: string): string {
  return text.replace(/\p{Cc}/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

const readings: string[] = [];

/** Keeps a line on how a file was read until the work is under way, so that a failure stays one line. */
export function noteReading(line: string): void {
  readings.push(`read ${plain(line)}`);
}

export function showReadings(show: (line: string) => void = note): void {
  for (const line of readings.splice(0)) show(line);
}

export function print(text = ''): void {
  showReadings();
  process.stdout.write(`${text}\n`);
}

export function printJson(value: unknown): void {
  print(JSON.stringify(value));
}

export function note(text: string): void {
  process.stderr.write(`${text}\n`);
}

export function warn(warnings: readonly string[]): void {
  for (const warning of warnings) note(`warning: ${plain(warning)}`);
}

/** Rows in columns padded to one width. */
export function table(rows: readonly (readonly (string | number)[])[]): string {
  const cells = rows.map((row) => row.map((cell) => plain(String(cell))));
  const widths: number[] = [];
  for (const row of cells) row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)));
  const line = (row: string[]): string => row.map((cell, column) => cell.padEnd(widths[column])).join('  ');
  return cells.map((row) => line(row).trimEnd()).join('\n');
}

/** Parses the value of a numeric flag. */
export function numberFlag(text: string): number {
  if (!text.trim() || !Number.isFinite(Number(text))) throw new InvalidArgumentError('It must be a number.');
  return Number(text);
}

/** Collects the values of a flag that may be repeated. */
export function repeatedFlag(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}
