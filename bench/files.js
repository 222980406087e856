// Hands tensors to other processes.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export async function inFolder(work) {
  const folder = mkdtempSync(join(tmpdir(), 'polyad-bench-'));
  try {
    return await work(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Runs `work` on a folder that holds a tensor's arrays as they lie in memory. */
export const withSaved = ({ coords, values, data, ...layout }, work) =>
  inFolder((folder) => {
    writeFileSync(join(folder, 'layout.json'), JSON.stringify(layout));
    writeFileSync(join(folder, 'values'), values ?? data);
    coords?.forEach((list, axis) => writeFileSync(join(folder, `axis${axis}`), list));
    return work(folder);
  });

export function loadSaved(folder) {
  const read = (Type, name) => {
    const { buffer, byteOffset, length } = readFileSync(join(folder, name));
    return new Type(buffer, byteOffset, length / Type.BYTES_PER_ELEMENT);
  };
  const layout = JSON.parse(readFileSync(join(folder, 'layout.json'), 'utf8'));
  const values = read(Float32Array, 'values');
  if (!layout.absent) return { ...layout, data: values };
  return { ...layout, values, coords: layout.shape.map((_, axis) => read(Uint32Array, `axis${axis}`)) };
}

/** The text of a `.tns` file in pieces, after its `header`. */
export function* tnsText({ coords, values }, header = '') {
  yield header;
  for (let first = 0; first < values.length; first += 10_000) {
    const line = (value, n) => `${coords.map((list) => list[first + n] + 1).join(' ')} ${value}\n`;
    yield Array.from(values.subarray(first, first + 10_000), line).join('');
  }
}
