/** NumPy's `.npz` format: a zip archive of `.npy` arrays. */
import { zipSync } from 'fflate';
import { show } from '../base/errors.js';
import { checkBytes } from './limits.js';
import { at } from './messages.js';
import { decodeNpy, decodeNpyHeader, encodeNpy, type NpyArray } from './npy.js';
import { listZip } from './zip.js';

/** An array that is decompressed and checked only when asked for. */
export interface NpzMember {
  header(): { type: string; shape: number[] };
  read(): NpyArray;
}

/** The arrays of an archive by name, without `.npy`. */
export function decodeNpz(bytes: Uint8Array): Map<string, NpzMember> {
  const arrays = new Map<string, NpzMember>();
  for (const member of listZip(bytes)) {
    if (!member.name.endsWith('.npy')) continue;
    const name = member.name.slice(0, -'.npy'.length);
    const place = `array ${show(name)}`;
    arrays.set(name, {
      header: () => at(place, () => decodeNpyHeader(member.head())),
      read: () => at(place, () => decodeNpy(member.read())),
    });
  }
  return arrays;
}

/** An archive that `numpy.load` opens. The same arrays give the same bytes. */
export function encodeNpz(arrays: Iterable<readonly [string, NpyArray]>, { compress = false } = {}): Uint8Array {
  const members = Array.from(arrays, ([name, array]) => [`${name}.npy`, encodeNpy(array)] as const);
  const directoryBytes = 1024 * members.length;
  checkBytes(
    'the archive',
    members.reduce((total, [, bytes]) => total + bytes.length, directoryBytes),
  );
  return zipSync(Object.fromEntries(members), { level: compress ? 6 : 0, mtime: new Date(2000, 0, 1) });
}
