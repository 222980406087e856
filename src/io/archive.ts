/**
 * A tree of JSON values, tensors and typed arrays as an `.npz` file. The member `polyad` holds the tree as UTF-8 JSON, in
 * which `{ "$": "array", "name": … }` stands for another member, named by the path where it first stands.
 */
import { contiguous } from '../tensor/dense.js';
import { PolyadError, show } from '../base/errors.js';
import { rowMajorStrides } from '../tensor/shape.js';
import type { DenseTensor } from '../tensor/types.js';
import type { NpyArray } from './npy.js';
import { decodeNpz, encodeNpz } from './npz.js';

const INDEX = 'polyad';

type Tagged =
  | { $: 'array'; name: string }
  | { $: 'number'; text: string }
  /** An object that has a key `$` of its own. */
  | { $: 'object'; entries: [string, unknown][] };

const isObject = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null;
const isDense = (value: object): value is DenseTensor =>
  'stride' in value && 'shape' in value && 'data' in value && ArrayBuffer.isView(value.data);

/** NumPy pads every string to the longest and drops NULs at the end, so other lists stay in the JSON. */
function suitsNumpy(list: unknown[]): list is string[] {
  if (!list.every((item) => typeof item === 'string' && !/[\0\p{Surrogate}]/u.test(item))) return false;
  const lengths = (list as string[]).map((text) => text.length);
  const padded = list.length * lengths.reduce((a, b) => Math.max(a, b), 0);
  return padded > 0 && padded <= 2 ** 20 + 4 * lengths.reduce((a, b) => a + b);
}

export function encodeArchive(tree: object): Uint8Array {
  const members = new Map<string, NpyArray>();
  const names = new Map<object, string>();
  const member = (identity: object, path: string[], array: NpyArray): Tagged => {
    if (!names.has(identity)) {
      let name = path.join('/');
      while (members.has(name) || name === INDEX) name += '_';
      names.set(identity, name);
      members.set(name, array);
    }
    return { $: 'array', name: names.get(identity)! };
  };

  const pack = (value: unknown, path: string[]): unknown => {
    if (typeof value === 'number' && !Number.isFinite(value)) return { $: 'number', text: String(value) };
    if (!isObject(value)) return value;
    if (ArrayBuffer.isView(value)) {
      const data = value as unknown as NpyArray['data'];
      return member(value, path, { data, shape: [data.length] });
    }
    if (Array.isArray(value)) {
      if (path.includes('labels') && suitsNumpy(value))
        return member(value, path, { data: value, shape: [value.length] });
      return value.map((item, n) => pack(item, [...path, String(n)]));
    }
    if (isDense(value)) {
      const { data, stride: _stride, offset: _offset, ...rest } = value;
      const cells = contiguous(value);
      const identity = cells.buffer === data.buffer && cells.length === data.length ? data : cells;
      const layout = { stride: rowMajorStrides(value.shape), offset: 0 };
      return {
        ...(pack(rest, path) as object),
        ...layout,
        data: member(identity, path, { data: cells, shape: value.shape }),
      };
    }
    const entries = Object.entries(value).flatMap(([key, item]) =>
      item === undefined ? [] : [[key, pack(item, [...path, key])]],
    );
    return '$' in value ? { $: 'object', entries } : Object.fromEntries(entries);
  };

  const json = new TextEncoder().encode(JSON.stringify(pack(tree, [])));
  return encodeNpz([[INDEX, { data: json, shape: [json.length] }], ...members]);
}

export function decodeArchive(bytes: Uint8Array): unknown {
  const members = decodeNpz(bytes);
  const arrays = new Map<string, NpyArray['data']>();
  const read = (name: string): NpyArray['data'] => {
    if (!members.has(name))
      throw new PolyadError(`the array ${show(name)} is missing: this is not a whole polyad model`);
    if (!arrays.has(name)) arrays.set(name, members.get(name)!.read().data);
    return arrays.get(name)!;
  };
  const unpack = (_key: string, value: unknown): unknown => {
    if (!isObject(value) || !('$' in value)) return value;
    const tagged = value as Tagged;
    if (tagged.$ === 'array') return read(tagged.name);
    return tagged.$ === 'number' ? Number(tagged.text) : Object.fromEntries(tagged.entries);
  };
  const json = read(INDEX);
  try {
    return JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(json as Uint8Array), unpack);
  } catch (error) {
    throw error instanceof PolyadError
      ? error
      : new PolyadError(`the array "${INDEX}" is corrupt: ${(error as Error).message}`);
  }
}
