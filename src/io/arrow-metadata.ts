/**
 * Checks the lists in an Arrow file's FlatBuffers before the library reads them. It makes a list of any length that it
 * is told, so one damaged byte could fill the heap.
 */
import { byteText, viewOf } from './binary.js';

/** By a field's number, the table that it holds, or a list: of tables, or of items of so many bytes. */
interface Shape {
  [field: number]: Shape | [Shape | number];
}

const METADATA: [Shape] = [{}];
const FIELD: Shape = { 6: METADATA };
FIELD[5] = [FIELD];
const SCHEMA: Shape = { 1: [FIELD], 2: METADATA };
const BATCH: Shape = { 1: [16], 2: [16], 4: [8] };
/** By a message's type. */
const HEADERS: Shape[] = [{}, SCHEMA, { 1: BATCH }, BATCH];
const FOOTER: Shape = { 1: SCHEMA, 2: [24], 3: [24], 4: METADATA };
const DICTIONARY = 2;
const UNION = 14;

export function checkMetadata(bytes: Uint8Array): void {
  const view = viewOf(bytes);
  const integer = (at: number): number => view.getInt32(at, true);
  const follow = (at: number): number => at + integer(at);
  const fieldAt = (table: number, field: number): number | undefined => {
    const places = table - integer(table);
    const offset = 4 + 2 * field < view.getInt16(places, true) ? view.getInt16(places + 4 + 2 * field, true) : 0;
    return offset ? table + offset : undefined;
  };
  // Every item takes bytes of its own, so a file that leads to more than it has bytes leads in circles.
  let budget = bytes.length;
  const check = (table: number, shape: Shape): void => {
    const isUnion = shape === FIELD && bytes[fieldAt(table, 2)!] === UNION;
    for (const [field, inner] of Object.entries(isUnion ? { ...shape, 3: { 1: [4] } } : shape) as [
      string,
      Shape[number],
    ][]) {
      const at = fieldAt(table, Number(field));
      if (at === undefined) continue;
      const start = follow(at);
      if (!Array.isArray(inner)) check(start, inner);
      else if (integer(start) < 0 || (budget -= integer(start) * (Number(inner[0]) || 4)) < 0)
        throw new Error('a list is longer than the file');
      else if (typeof inner[0] === 'object')
        for (let n = 1; n <= integer(start); n++) check(follow(start + 4 * n), inner[0]);
    }
  };
  /** Gives where the next message starts, or nothing at the end. */
  const checkMessage = (at: number): number | undefined => {
    const start = at + (integer(at) === -1 ? 8 : 4);
    const length = integer(start - 4);
    if (!length) return undefined;
    const message = follow(start);
    check(message, { 2: HEADERS[bytes[fieldAt(message, 1)!]] ?? {}, 4: METADATA });
    const size = fieldAt(message, 3);
    const body = size === undefined ? 0 : Number(view.getBigInt64(size, true));
    if (length < 0 || body < 0) throw new Error('a message has a negative length');
    // The library decodes a dictionary at once. Its values differ, so even packed they take a few bits each.
    const batch = bytes[fieldAt(message, 1)!] === DICTIONARY ? fieldAt(follow(fieldAt(message, 2)!), 1) : undefined;
    const nodes = batch === undefined ? undefined : fieldAt(follow(batch), 1);
    for (let n = 0; nodes !== undefined && n < integer(follow(nodes)); n++) {
      if (view.getBigUint64(follow(nodes) + 4 + 16 * n, true) > 64 * (body + 4))
        throw new Error('a dictionary is longer than its data');
    }
    return start + length + body;
  };

  if (byteText(bytes.subarray(0, 6)) !== 'ARROW1') {
    for (let at: number | undefined = 0; at !== undefined && at < bytes.length;) at = checkMessage(at);
    return;
  }
  if (byteText(bytes.subarray(-6)) !== 'ARROW1') throw new Error('its footer is missing');
  const footer = follow(bytes.length - 10 - integer(bytes.length - 10));
  check(footer, FOOTER);
  for (const at of [fieldAt(footer, 2), fieldAt(footer, 3)]) {
    for (let n = 0; at !== undefined && n < integer(follow(at)); n++)
      checkMessage(Number(view.getBigInt64(follow(at) + 4 + 24 * n, true)));
  }
}
