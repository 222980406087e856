import { readFileSync } from 'node:fs';
import { fit } from '../../dist/index.js';
import { cpOf } from '../cases.js';

const [folder, shape, rank, method] = process.argv.slice(2);
const idle = process.memoryUsage.rss();
const read = (n) => readFileSync(`${folder}/${n}`).buffer;
const coords = [0, 1, 2].map((n) => new Uint32Array(read(n)));
const X = { coords, values: new Float32Array(read(3)), shape: shape.split(',').map(Number), absent: 'zero' };

const start = performance.now();
await fit(cpOf('poisson'), {
  data: { X },
  sizes: { r: Number(rank) },
  method,
  iterations: 20,
  tolerance: 0,
  backend: 'cpu',
  threads: 2,
});
const time = performance.now() - start;
// The peak that getrusage gives can be inherited from the parent process.
const peak = 1024 * Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]);
console.log(JSON.stringify({ time, peak, above: peak - idle }));
