/** One rank's rows of an observation, and what it must know of the others' rows. */
import { rowMajor } from '../../tensor/dense.js';
import { cellCount } from '../../tensor/shape.js';
import type { Floats } from '../../tensor/types.js';
import { ownRows, type Split } from '../plan/shard.js';
import { align } from '../problem/align.js';
import { bindObservation } from '../problem/bind.js';
import type { Index, Observed } from '../problem/problem.js';
import { combined, summarize } from '../problem/summary.js';
import { observedAlong } from '../problem/untouched.js';
import type { Communicator } from './communicator.js';
import { NpyPart } from './npy-part.js';
import { EntriesPart, type Part } from './part.js';

/** Numbers along an axis, put in the order of another's labels. */
export function reordered(values: Floats, from: Index['labels'] | undefined, to: Index): Floats {
  return align({ ...rowMajor(values, [values.length]), labels: [from ?? null] }, [to], 0).data;
}

const ownWeighting = ({ weighting }: Observed, axis: number, split: Split): Observed['weighting'] =>
  weighting && { ...weighting, tensor: ownRows(weighting.tensor, axis, split) };

/** Brings this rank its rows of a part, and checks them. The result may hold other rows too. */
export async function bindPart(
  observation: Observed,
  part: Part,
  indices: readonly Index[],
  split: Split,
  bounds: readonly number[],
): Promise<Observed> {
  const axis = observation.indices.indexOf(split.index);
  const { size, labels } = indices[axis];
  if (part instanceof NpyPart) {
    const { begin, end } = split;
    // Positions stand in as labels, so that a message names the cell of the file.
    const own = labels?.slice(begin, end) ?? Array.from({ length: end - begin }, (_, row) => String(begin + row));
    const tensor = await part.rows(axis, begin, end);
    const cut = { ...observation, weighting: ownWeighting(observation, axis, split) };
    return bindObservation(cut, tensor, indices.with(axis, { size: end - begin, labels: own }));
  }
  if (!(part instanceof EntriesPart)) return bindObservation(observation, await part.whole(), indices);
  const owners = new Float32Array(size);
  bounds.slice(1).forEach((end, rank) => owners.fill(rank, bounds[rank], end));
  const ownOrder = { size: part.shape[axis], labels: part.labels?.[axis] ?? null };
  return bindObservation(observation, part.move(axis, reordered(owners, labels, ownOrder)), indices);
}

/** The observation cut to this rank's rows, with the summary and the counts of the whole. */
export function shareOf(world: Communicator, observed: Observed, split: Split): Observed {
  const axis = observed.indices.indexOf(split.index);
  const isCut = observed.data.shape[axis] < split.size;
  const data = isCut ? observed.data : ownRows(observed.data, axis, split);
  const present = observed.present.with(axis, observed.present[axis]?.subarray(split.begin, split.end) ?? null);
  const cells = cellCount(present.map((flags, n) => flags?.reduce((a, b) => a + b) ?? data.shape[n]));
  const weighting = isCut ? observed.weighting : ownWeighting(observed, axis, split);
  const own = { ...observed, data, present, weighting, summary: summarize(data, cells) };

  const along = data.shape.map((size, n) => {
    const counts = new Float64Array(n === axis ? split.size : size);
    if (!split.isSpare) counts.set(observedAlong(own, n), n === axis ? split.begin : 0);
    return world.add(counts);
  });
  const summary = combined(world.gather(split.isSpare ? [] : [own.summary]).flat());
  return { ...own, summary, share: { split, observedAlong: along } };
}
