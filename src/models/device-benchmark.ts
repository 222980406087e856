/** What `polyad bench` and the playground's Benchmark tab call. */
export { factsOf, formatBenchmark, tablesOf, type Table } from './benchmark/format.js';
export { describeMachine } from './benchmark/machine.js';
export { benchmarkDevice, type BenchmarkOptions, type BenchmarkRow } from './benchmark/measure.js';
