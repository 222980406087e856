/** Data that may hold gross errors. */
import type { Observed, Problem } from './problem.js';
import { combined, storedValues, summarize, withValues } from './summary.js';

/** Up to a quarter of the values can be of any size. A median would miss the peaks of data that is mostly background. */
const QUANTILE = 0.75;
/** The first bits of an f32 number, after its sign, put it in one of eight bins of its octave. */
const DROPPED_BITS = 20;

/** For normal data this is near 6 sds. */
const GROSS_SIZES = 5;

const sizes = new WeakMap<Observed['data'], number>();

/** The upper quartile of the nonzero magnitudes, from a histogram that MPI ranks can add up. */
export function typicalSize({ ranks }: Problem, { data, share }: Observed): number {
  if (sizes.has(data)) return sizes.get(data)!;
  const [values, counts, float] = [storedValues(data), new Float64Array(2 ** (31 - DROPPED_BITS)), new Float32Array(1)];
  const bits = new Uint32Array(float.buffer);
  for (let i = 0; i < values.length && !share?.split.isSpare; i++) {
    float[0] = Math.abs(values[i]);
    if (float[0] > 0) counts[bits[0] >>> DROPPED_BITS]++;
  }
  ranks?.add(counts);
  let left = QUANTILE * counts.reduce((a, b) => a + b);
  bits[0] = counts.findIndex((count) => (left -= count) <= 0) << DROPPED_BITS;
  return sizes.set(data, float[0] || 1).get(data)!;
}

const cleaned = new WeakMap<Observed, Observed>();

/** For a start to be taken from. Under a robust likelihood, values far beyond the typical size are zero in it. */
export function withoutGrossErrors(problem: Problem, observed: Observed): Observed {
  if (!observed.likelihood.isRobust) return observed;
  if (!cleaned.has(observed)) {
    const most = GROSS_SIZES * typicalSize(problem, observed);
    const data = withValues(
      observed.data,
      storedValues(observed.data).map((x) => (Math.abs(x) > most ? 0 : x)),
    );
    const own = observed.share?.split.isSpare ? [] : [summarize(data)];
    const { sum, squares, nonzero } = combined(problem.ranks?.gather(own).flat() ?? own);
    cleaned.set(observed, { ...observed, data, summary: { ...observed.summary, sum, squares, nonzero } });
  }
  return cleaned.get(observed)!;
}
