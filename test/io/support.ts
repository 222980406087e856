import { deflateSync } from 'node:zlib';
import { zipSync } from 'fflate';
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

/** A MAT 7.3 file with a dense `X` and a sparse `S`. */
export async function matHdf5() {
  const { File, ready } = await import('h5wasm');
  const { FS } = await ready;
  const file = new File('/made.h5', 'w');
  file
    .create_dataset({ name: 'X', data: Float64Array.of(1, 4, 2, 5, 3, 6), shape: [3, 2] })
    .create_attribute('MATLAB_class', 'double');
  const sparse = file.create_group('S');
  sparse.create_attribute('MATLAB_sparse', 2);
  for (const [name, data] of Object.entries({ data: [7], ir: [1], jc: [0, 1, 1] }))
    sparse.create_dataset({ name, data: Float64Array.from(data) });
  file.close();
  return Buffer.concat([Buffer.from('MATLAB 7.3 MAT-file'.padEnd(512)), FS.readFile('/made.h5')]);
}

/** A `.npy` file with any header. */
export function npy(type, shape, body = Buffer.alloc(0)) {
  const header = `{'descr': ${type}, 'fortran_order': False, 'shape': (${shape}), }`.padEnd(118);
  return Buffer.concat([Buffer.from(`\x93NUMPY\x01\0\x76\0${header}`, 'latin1'), bytesOf(body)]);
}

export const zip = (files, level = 6) =>
  zipSync(Object.fromEntries(Object.entries(files).map(([name, content]) => [name, Buffer.from(content)])), { level });

/** The parts of a workbook, from each sheet's rows. A `Date` gets a date's style, and null leaves its cell out. */
export function workbookParts(sheets) {
  const cell = (value, place) => {
    if (value === null) return '';
    if (typeof value === 'string') return `<c r="${place}" t="inlineStr"><is><t>${value}</t></is></c>`;
    return value instanceof Date
      ? `<c r="${place}" s="1"><v>${value / 864e5 + 25569}</v></c>`
      : `<c r="${place}"><v>${value}</v></c>`;
  };
  const row = (cells, n) =>
    `<row r="${n + 1}">${cells.map((value, k) => cell(value, String.fromCharCode(65 + k) + (n + 1))).join('')}</row>`;
  const each = (write) => Object.keys(sheets).map((name, n) => write(name, n + 1));
  const kinds = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships';
  return {
    'xl/workbook.xml': `<workbook xmlns:r="${kinds}"><sheets>${each((name, n) => `<sheet name="${name}" sheetId="${n}" r:id="r${n}"/>`).join('')}</sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': `<Relationships>${each((_, n) => `<Relationship Id="r${n}" Type="${kinds}/worksheet" Target="worksheets/${n}.xml"/>`).join('')}</Relationships>`,
    'xl/styles.xml': '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>',
    ...Object.fromEntries(
      each((name, n) => [
        `xl/worksheets/${n}.xml`,
        `<worksheet><sheetData>${sheets[name].map(row).join('')}</sheetData></worksheet>`,
      ]),
    ),
  };
}

export const workbook = (sheets) => zip(workbookParts(sheets));
