import { existsSync, readdirSync } from 'node:fs';
import { fit } from '../../dist/index.js';
import { cpOf } from '../cases.js';
import { syntheticCounts } from '../data.js';

// The shapes and ranks vary, so that kernels are compiled and forgotten all along.
const tensors = Array.from({ length: 37 }, (_, n) => syntheticCounts([200 + n, 100, 20], 20_000, n));
const marks = {};
for (let fits = 1; fits <= 2000; fits++) {
  await fit(cpOf('poisson'), {
    data: { X: tensors[fits % 37] },
    sizes: { r: 12 + (fits % 5) },
    iterations: 2,
    backend: 'cpu',
  });
  if (fits % 500) continue;
  globalThis.gc();
  const threads = existsSync('/proc/self/task') ? readdirSync('/proc/self/task').length : undefined;
  marks[fits] = { resident: process.memoryUsage.rss(), threads };
}
console.log(JSON.stringify(marks));
