/** One rank of `bench/mpi.js`. It fits a file and prints what it measured, as a line of JSON. */
import { openMpi } from '../dist/node.js';

const { file, model, ...options } = JSON.parse(process.argv[2]);
const mpi = await openMpi();
const started = performance.now();
const X = await mpi.readTensor(file, { absent: 'zero' });
const readSeconds = (performance.now() - started) / 1000;
const checkTimes = [];
const onProgress = () => checkTimes.push(performance.now());
const { loss } = await mpi.fit(model, { ...options, data: { X }, onProgress });
const megabytes = (1024 * process.resourceUsage().maxRSS) / 1e6;
console.log(JSON.stringify({ rank: mpi.rank, loss, readSeconds, checkTimes, megabytes }));
