// Runs on each rank: fits the cases in one file through the library, and leaves this rank's results beside it.
import { readFileSync, writeFileSync } from 'node:fs';
import { deserialize, serialize } from 'node:v8';
import { openMpi } from '../../../dist/node.js';

const [path] = process.argv.slice(2);
const mpi = await openMpi();

/** Entries are dealt out like cards, so that nearly all of them have to move. */
function dealt(tensor) {
  const own = (list) => list.filter((_, entry) => entry % mpi.size === mpi.rank);
  return tensor.coords?.length
    ? mpi.part({ ...tensor, coords: tensor.coords.map(own), values: own(tensor.values) })
    : tensor;
}

const results = [];
for (const { text, options } of deserialize(readFileSync(path))) {
  try {
    const data = {};
    for (const [name, tensor] of Object.entries(options.data)) data[name] = await dealt(tensor);
    results.push((await mpi.fit(text, { ...options, data })).record);
  } catch (error) {
    results.push({ error: error.message });
  }
}
writeFileSync(`${path}.${mpi.rank}`, serialize(results));
