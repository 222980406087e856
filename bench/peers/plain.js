// Plain JavaScript on one thread, as a baseline.
import { inTurns, median, milliseconds } from '../timing.js';

function numeratorOf(Z, P, Q, rows, ps, qs, values, rank) {
  const numerator = new Float32Array(Z.length);
  for (let entry = 0; entry < values.length; entry++) {
    const z = (rows[entry] * rank) | 0;
    const p = (ps[entry] * rank) | 0;
    const q = (qs[entry] * rank) | 0;
    let estimate = 0;
    for (let r = 0; r < rank; r++) estimate += Z[z + r] * P[p + r] * Q[q + r];
    const ratio = values[entry] / estimate;
    for (let r = 0; r < rank; r++) numerator[z + r] += ratio * P[p + r] * Q[q + r];
  }
  return numerator;
}

/** One sweep of multiplicative updates for Poisson CP of a sparse three-way tensor. */
function poissonCpSweep({ coords, values }, factors, rank) {
  factors.forEach((Z, mode) => {
    const [P, Q] = factors.filter((_, other) => other !== mode);
    const [rows, [ps, qs]] = [coords[mode], coords.filter((_, other) => other !== mode)];
    const numerator = numeratorOf(Z, P, Q, rows, ps, qs, values, rank);
    const [sumP, sumQ] = [P, Q].map((factor) => {
      const sums = new Float64Array(rank);
      for (let i = 0; i < factor.length; i++) sums[i % rank] += factor[i];
      return sums;
    });
    for (let i = 0; i < Z.length; i++) Z[i] *= numerator[i] / (sumP[i % rank] * sumQ[i % rank]);
  });
}

export async function plainJavaScript({ X, rank }) {
  const factors = X.shape.map((size) => new Float32Array(size * rank).map((_, i) => 1 + Math.sin(i) / 2));
  const [times] = await inTurns([() => milliseconds(() => poissonCpSweep(X, factors, rank))]);
  return { sweep: median(times) };
}
