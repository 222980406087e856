import { deflateSync } from 'node:zlib';
import { parseTensor } from '../../src/io/index.js';
import { toDense } from '../../src/tensor/convert.js';
import { contiguous } from '../../src/tensor/dense.js';

export const quiet = { onWarning() {} };

export const read = (content, options = {}) =>
  parseTensor(content, { name: 'f', absent: 'zero', ...quiet, ...options });

/** Every cell in row-major order. */
export const cells = (tensor) => [...contiguous(toDense(tensor))];

export async function warningsOf(content, options = {}) {
  const warnings = [];
  await read(content, { ...options, onWarning: (message) => warnings.push(message) });
  return warnings.join('\n');
}

export async function* inPieces(bytes, size) {
  for (let start = 0; start < bytes.length; start += size) yield bytes.subarray(start, start + size);
}

const bytesOf = (array) => Buffer.from(array.buffer, array.byteOffset, array.byteLength);

/** The pieces of a MAT v5 file. */
export const mat = {
  element(type, body) {
    const padding = Buffer.alloc(type === 15 ? 0 : -body.byteLength & 7);
    return Buffer.concat([bytesOf(Uint32Array.of(type, body.byteLength)), bytesOf(body), padding]);
  },
  doubles: (values) => mat.element(9, Float64Array.from(values)),
  integers: (values) => mat.element(5, Int32Array.from(values)),
  variable(name, flags, shape, ...parts) {
    const head = [mat.element(6, Uint32Array.of(flags, 0)), mat.integers(shape), mat.element(1, Buffer.from(name))];
    return mat.element(14, Buffer.concat([...head, ...parts]));
  },
  array: (name, shape, values) => mat.variable(name, 6, shape, mat.doubles(values)),
  struct(name, fields) {
    const names = Buffer.from(Object.keys(fields).reduce((text, key) => text + key.padEnd(8, '\0'), ''));
    return mat.variable(name, 2, [1, 1], mat.integers([8]), mat.element(1, names), ...Object.values(fields));
  },
  compressed: (variable) => mat.element(15, deflateSync(variable)),
  file: (...variables) => Buffer.concat([Buffer.from(`${'MATLAB 5.0 MAT-file'.padEnd(124)}\0\x01IM`), ...variables]),
};

/** A `.npy` file with any header. */
export function npy(type, shape, body = Buffer.alloc(0)) {
  const header = `{'descr': ${type}, 'fortran_order': False, 'shape': (${shape}), }`.padEnd(118);
  return Buffer.concat([Buffer.from(`\x93NUMPY\x01\0\x76\0${header}`, 'latin1'), bytesOf(body)]);
}
