// The size of one process after each third of many fits.
import { existsSync, readdirSync } from 'node:fs';
import { cpOf } from '../cases.js';
import { syntheticCounts } from '../data.js';
import { libraryOf } from '../targets.js';

const { target, third } = JSON.parse(process.argv[2]);
const { fit } = await libraryOf(target);

// The shapes and ranks vary, so that kernels are compiled and forgotten all along.
const tensors = Array.from({ length: 37 }, (_, n) => syntheticCounts([200 + n, 100, 20], 20_000, n));
const marks = [];
for (let fits = 1; fits <= 3 * third; fits++) {
  const options = { data: { X: tensors[fits % 37] }, sizes: { r: 12 + (fits % 5) }, iterations: 2 };
  await fit(cpOf('poisson'), { ...options, ...target.options });
  if (fits % third) continue;
  globalThis.gc();
  const threads = existsSync('/proc/self/task') ? readdirSync('/proc/self/task').length : 'unknown';
  marks.push({ resident: process.memoryUsage.rss(), threads });
}
console.log(JSON.stringify(marks));
