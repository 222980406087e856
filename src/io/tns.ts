/** The two formats called `.tns`: FROSTT's bare entries, and Tensor Toolbox's, which has a header. */
import { zeros } from '../tensor/dense.js';
import { checkShape, MAX_AXIS, MAX_ORDER } from '../tensor/shape.js';
import type { DenseTensor } from '../tensor/types.js';
import { checkedDense, denseOver } from './arrays.js';
import type { Chunks } from './bytes.js';
import { EntryBuffer, type EntryBatch, type EntryStream, type EntrySummary } from './entries.js';
import { checkDenseShape } from './limits.js';
import { option } from './messages.js';
import type { Reading } from './reading.js';
import { NumericLines } from './text/numeric-lines.js';

/** A Kruskal tensor is a few lines that can stand for any number of cells, so its product has a limit of its own. */
const MAX_KRUSKAL_TERMS = 2 ** 27;

interface Declared {
  shape?: number[];
  count?: number;
  base?: number;
}

function readEntries(lines: NumericLines, order: number, declared: Declared, reading: Reading): EntryStream {
  const base = reading.options.indexBase ?? declared.base;
  const most = Array.from({ length: order }, (_, axis) =>
    declared.shape ? declared.shape[axis] - 1 + (base ?? 1) : MAX_AXIS - 1,
  );
  const highest = new Float64Array(order).fill(-1);
  const hasZero = new Uint8Array(order);
  const buffer = new EntryBuffer(order);
  const fields = `${order} positions and a value`;
  let count = 0;

  const drain = (): EntryBatch => {
    while (lines.next()) {
      lines.expectWidth(order + 1, fields);
      for (let axis = 0; axis < order; axis++) {
        const position = lines.whole(axis, base ?? 0, most[axis]);
        buffer.coords[axis][buffer.count] = position;
        if (position > highest[axis]) highest[axis] = position;
        if (position === 0) hasZero[axis] = 1;
      }
      buffer.push(lines.value(order), lines.line);
    }
    count += buffer.count;
    return buffer.take();
  };

  const finish = (): EntrySummary => {
    lines.checkCount(count, declared.count ?? count);
    // SPLATT decides for each axis; a file with a header counts one way throughout.
    const bases = Array.from(hasZero, (zero) => base ?? 1 - (declared.shape ? Math.max(...hasZero) : zero));
    if (new Set(bases).size > 1) {
      reading.warn(
        `only some axes use position 0, so they were counted from ${bases.join(', ')}; see ${option('indexBase')}`,
      );
    }
    reading.details.indexBase = new Set(bases).size > 1 ? bases.join(', ') : bases[0];
    const reach = bases.map((first, axis) => highest[axis] + 1 - first);
    const over = reach.findIndex((size, axis) => size > (declared.shape?.[axis] ?? size));
    if (over >= 0) throw lines.error(`positions run from 0 to ${highest[over]} on an axis of size ${highest[over]}`);
    return { shape: declared.shape ?? reach, base: bases };
  };
  return { batches: lines.rest(drain), finish, unit: 'line' };
}

async function readShape(lines: NumericLines): Promise<number[]> {
  const [order] = await lines.sizes(1, 'the number of axes');
  if (order < 1 || order > MAX_ORDER) throw lines.error(`${order} axes are outside the limits of 1 to ${MAX_ORDER}`);
  return lines.sizes(order, 'the shape');
}

/** The full tensor that weights and factor matrices stand for. */
async function readKruskal(lines: NumericLines, shape: number[], reading: Reading): Promise<DenseTensor> {
  const [rank] = await lines.sizes(1, 'the rank');
  if (checkDenseShape(shape) * Math.max(rank, 1) > MAX_KRUSKAL_TERMS) {
    throw lines.error(`the ktensor is too large to multiply out: cells times rank may be at most ${MAX_KRUSKAL_TERMS}`);
  }
  const weights = await lines.values(rank);
  const factors: Float64Array[] = [];
  for (const size of shape) {
    await lines.require('a factor matrix');
    if (lines.text(0) !== 'matrix' || String(await readShape(lines)) !== String([size, rank])) {
      throw lines.error(`expected a factor matrix of ${size} × ${rank}`);
    }
    factors.push(await lines.values(size * rank));
  }
  const { data, stride } = zeros(shape);
  const add = (component: number, axis: number, offset: number, product: number): void => {
    if (axis === shape.length) return void (data[offset] += product);
    for (let i = 0; i < shape[axis]; i++) {
      add(component, axis + 1, offset + i * stride[axis], product * factors[axis][i * rank + component]);
    }
  };
  if (data.length) weights.forEach((weight, component) => add(component, 0, 0, weight));
  return checkedDense(data, shape, false, reading);
}

export async function readTns(chunks: Chunks, reading: Reading): Promise<DenseTensor | EntryStream> {
  const lines = new NumericLines(chunks, reading);
  await lines.require('its first entry');
  const kind = lines.text(0);
  if (!['sptensor', 'tensor', 'matrix', 'ktensor'].includes(kind)) {
    const order = lines.width - 1;
    if (order > MAX_ORDER) throw lines.error(`${order} axes are more than the limit of ${MAX_ORDER}`);
    if (order < 1) throw lines.error('expected positions and a value, with spaces between');
    reading.details.dialect = 'FROSTT';
    lines.hold();
    // The comment that `writeTensor` leaves, so that empty slices at the end of an axis are not lost.
    const sizes = lines.comments.find((text) => /^# shape:( \d+)+$/.test(text))?.match(/\d+/g);
    return readEntries(
      lines,
      order,
      sizes?.length === order ? { shape: checkShape(sizes.map(Number)), base: 1 } : {},
      reading,
    );
  }

  reading.details.dialect = `Tensor Toolbox ${kind}`;
  const shape = await readShape(lines);
  if (kind === 'sptensor') {
    const [count] = await lines.sizes(1, 'the number of entries');
    return readEntries(lines, shape.length, { shape, count }, reading);
  }
  const tensor =
    kind === 'ktensor'
      ? await readKruskal(lines, shape, reading)
      : denseOver(await lines.values(checkDenseShape(shape)), shape, kind === 'tensor');
  await lines.expectEnd();
  return tensor;
}
