/** A few observed cells, kept with a fit so that it can be set against its data without the data at hand. */
import { Random } from '../../math/random.js';
import { unravel } from '../../tensor/shape.js';
import { isSparse, type Tensor } from '../../tensor/types.js';
import type { Ranks } from '../plan/shard.js';
import { inDataUnits } from '../problem/preprocessing.js';
import type { Observed } from '../problem/problem.js';
import { estimateCells } from './estimate.js';
import type { FitRecord, Sample } from './record.js';

const SAMPLE_SIZE = 1000;

/**
 * Up to a thousand of the cells that an observation stores and that are not missing: one from each equal run of them.
 * Each rank gives an equal part.
 */
export function sampleOf(
  { data: tensor, name = '', indices = [], share, origin = 0, preprocessing }: Partial<Observed> & { data: Tensor },
  ranks?: Ranks,
): Sample {
  const stored = isSparse(tensor) ? tensor.values.length : tensor.shape.reduce((a, b) => a * b, 1);
  const count = tensor.shape.length ? Math.min(stored, SAMPLE_SIZE) : 0;
  const random = new Random('sample');
  const own: { cell: number[]; value: number }[] = [];
  for (let n = 0; n < count && !share?.split.isSpare; n++) {
    const [begin, end] = [n, n + 1].map((edge) => Math.floor((edge * stored) / count));
    const at = begin + random.integer(end - begin);
    const cell = isSparse(tensor) ? tensor.coords.map((list) => list[at]) : unravel(at, tensor.shape);
    const value = isSparse(tensor)
      ? tensor.values[at]
      : tensor.data[cell.reduce((offset, i, axis) => offset + i * tensor.stride[axis], tensor.offset)];
    if (Number.isNaN(value)) continue;
    own.push({
      cell: cell.map(
        (position, axis) => position + (share && indices[axis] === share.split.index ? share.split.begin : 0),
      ),
      value,
    });
  }
  const cells = (ranks?.gather(own) ?? [own]).flatMap((part, _, all) => part.filter((__, n) => n % all.length === 0));
  const coords = tensor.shape.map((_, axis) => Uint32Array.from(cells, ({ cell }) => cell[axis]));
  const values = Float64Array.from(cells, ({ value }) => origin + value);
  return { coords, observed: inDataUnits(preprocessing, { name, indices }, { coords }, values) };
}

/** By observation, the values of the sampled cells and their estimates. */
export async function fitAgainstSample(
  record: FitRecord,
): Promise<Record<string, { observed: number[]; estimated: number[] }>> {
  const pairs = [];
  for (const [name, { coords, observed }] of Object.entries(record.sample ?? {})) {
    if (!observed.length) continue;
    const { mean } = await estimateCells(record, name, coords, { backend: 'cpu' });
    pairs.push([name, { observed: Array.from(observed), estimated: Array.from(mean) }] as const);
  }
  return Object.fromEntries(pairs);
}
