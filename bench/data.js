// The benchmarks' seeded data.
export { Random } from '../dist/tensor/random.js';
export { skewedSampler, syntheticCounts, syntheticDense } from '../dist/tensor/synthetic.js';
