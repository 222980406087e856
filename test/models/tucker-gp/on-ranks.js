// Fits each case of a JSON file on all ranks, and writes the predictions for its records beside it.
import { readFileSync, writeFileSync } from 'node:fs';
import { tuckerGP } from '../../../dist/index.js';
import { openMpi } from '../../../dist/node.js';

const [path] = process.argv.slice(2);
const mpi = await openMpi();
const found = [];
for (const { records, options } of JSON.parse(readFileSync(path, 'utf8'))) {
  const gp = await tuckerGP(records, { ...options, mpi });
  found.push(await gp.predict(records));
}
writeFileSync(`${path}.${mpi.rank}`, JSON.stringify(found));
