// The time and peak memory of one model of a saved graph, with its defaults.
import { graphModel } from '../../dist/graphs.js';
import { loadSaved } from '../files.js';
import { milliseconds, peakMemory } from '../timing.js';

const { model, folder } = JSON.parse(process.argv[2]);
const graph = loadSaved(folder);
const before = process.cpuUsage();
const seconds = (await milliseconds(() => graphModel(graph, { model, undirected: true }))) / 1000;
const { user, system } = process.cpuUsage(before);
console.log(JSON.stringify({ seconds, cpuSeconds: (user + system) / 1e6, peak: peakMemory() }));
