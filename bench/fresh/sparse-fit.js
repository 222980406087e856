// The time and peak memory of one sparse fit, of a saved tensor or of one made here.
import { JOBS } from '../cases.js';
import { loadSaved } from '../files.js';
import { manyCounts } from '../many-counts.js';
import { libraryOf } from '../targets.js';
import { peakMemory, timeFit } from '../timing.js';

const { target, folder, shape, entries, ...changes } = JSON.parse(process.argv[2]);
await libraryOf(target);
const idle = process.memoryUsage.rss();
const X = folder ? loadSaved(folder) : manyCounts(shape, entries);
const times = await timeFit(target, { ...JOBS['sparse-mu'], data: () => X, ...changes });
const peak = peakMemory();
console.log(JSON.stringify({ ...times, entries: X.values.length, peak, above: peak - idle }));
