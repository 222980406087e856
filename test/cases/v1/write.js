// Writes the version 1 model files, the release's answers from each, and the list of its interface.
// Usage: node test/cases/v1/write.js CHECKOUT, with a built checkout of the release, commit 1bc1201.
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import { importEntry, interfaceOf } from '../../support/interface.js';
import { KINDS } from './kinds.js';
import { answersOf, plain } from './questions.js';

const [checkout] = process.argv.slice(2);
if (!checkout) throw new Error('give the path of a built checkout of the release');
const polyad = await importEntry(checkout, '.');
const { loadModel, saveModel } = await importEntry(checkout, './node');
const here = (name) => fileURLToPath(new URL(name, import.meta.url));

async function writeJson(name, value) {
  writeFileSync(
    here(name),
    await format(JSON.stringify(value), { ...(await resolveConfig(here(name))), parser: 'json' }),
  );
}

/** Saves the first checkpoint of a run. A sampler's comes after its burn-in, so that it holds some draws. */
async function saveCheckpoint(path, run) {
  const checkpointEvery = (await run(polyad)).draws ? 22 : 4;
  let saved;
  await run(polyad, { checkpointEvery, onCheckpoint: (soFar) => (saved ??= saveModel(path, soFar)) });
}

for (const [name, kind] of Object.entries(KINDS)) {
  const path = here(`${name}.npz`);
  if (kind.make) await saveModel(path, await kind.make(polyad));
  if (kind.run) await saveCheckpoint(path, kind.run);
  const recorded = { opened: await answersOf(polyad, kind, await loadModel(path)) };
  if (kind.run) {
    const resumed = await kind.run(polyad, { resume: await loadModel(path) });
    const { loss, iterations, draws } = resumed;
    recorded.resumed = plain({ loss, iterations, draws: draws?.length, estimate: await resumed.reconstruct('X') });
  }
  await writeJson(`${name}.json`, recorded);
}
await writeJson('interface.json', await interfaceOf(checkout));
