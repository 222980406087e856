/** A few observed cells, kept with a fit so that it can be set against its data without the data at hand. */
import { Random } from '../../math/random.js';
import { cellCount } from '../../tensor/shape.js';
import { isSparse, type Tensor } from '../../tensor/types.js';
import type { Ranks } from '../plan/shard.js';
import { inDataUnits } from '../problem/preprocessing.js';
import type { Observed } from '../problem/problem.js';
import { estimateCells } from './estimate.js';
import type { FitRecord, Sample } from './record.js';

const SAMPLE_SIZE = 1000;

/** One stored cell from each equal run of them, unless it is missing: a list for each axis, and then the values. */
function columnsOf(tensor: Tensor): number[][] {
  const { shape } = tensor;
  const [listed, view] = isSparse(tensor) ? [tensor] : [undefined, tensor];
  const stored = listed?.values.length ?? cellCount(shape);
  const count = shape.length ? Math.min(stored, SAMPLE_SIZE) : 0;
  const draws = new Random('sample').uniforms(new Float64Array(count));
  const [columns, values] = [shape.map((): number[] => []), [] as number[]];
  for (let n = 0; n < count; n++) {
    const begin = Math.floor((n * stored) / count);
    const at = begin + Math.floor(draws[n] * (Math.floor(((n + 1) * stored) / count) - begin));
    let offset = view?.offset ?? 0;
    for (let axis = shape.length - 1, rest = at; axis >= 0; rest = Math.floor(rest / shape[axis--])) {
      columns[axis].push(listed ? listed.coords[axis][at] : rest % shape[axis]);
      if (view) offset += (rest % shape[axis]) * view.stride[axis];
    }
    const value = listed ? listed.values[at] : view.data[offset];
    if (value === value) values.push(value);
    else for (const column of columns) column.pop();
  }
  return [...columns, values];
}

/**
 * Up to a thousand of the cells that an observation stores and that are not missing. Each rank gives an equal part.
 */
export function sampleOf(
  { data: tensor, name = '', indices = [], share, origin = 0, preprocessing }: Partial<Observed> & { data: Tensor },
  ranks?: Ranks,
): Sample {
  const own = share?.split.isSpare ? [] : columnsOf(tensor);
  if (share) {
    const axis = indices.indexOf(share.split.index);
    if (own[axis]) own[axis] = own[axis].map((position) => position + share.split.begin);
  }
  const parts = ranks?.gather(own);
  const column = (k: number): number[] =>
    parts?.flatMap((part) => part[k]?.filter((_, n) => n % parts.length === 0) ?? []) ?? own[k];
  const coords = tensor.shape.map((_, axis) => new Uint32Array(column(axis)));
  const values = new Float64Array(column(coords.length)).map((value) => origin + value);
  return { coords, observed: inDataUnits(preprocessing, { name, indices }, { coords }, values) };
}

/** By observation, the values of the sampled cells and their estimates. */
export async function fitAgainstSample(
  record: FitRecord,
): Promise<Record<string, { observed: number[]; estimated: number[] }>> {
  const pairs = [];
  for (const [name, { coords, observed }] of Object.entries(record.sample ?? {})) {
    if (!observed.length) continue;
    const { mean } = await estimateCells(record, name, coords);
    pairs.push([name, { observed: Array.from(observed), estimated: Array.from(mean) }] as const);
  }
  return Object.fromEntries(pairs);
}
