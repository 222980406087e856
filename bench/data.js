// The benchmarks' seeded data.
export { Random } from '../dist/math/random.js';
export { skewedSampler, syntheticCounts, syntheticDense } from '../dist/tensor/synthetic.js';
