import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import * as polyad from '../../src/index.js';
import { loadModel } from '../../src/node.js';
import { KINDS } from '../cases/v1/kinds.js';
import { answersOf, plain } from '../cases/v1/questions.js';
import { relativeError } from '../support/compare.js';
import { reloaded } from '../support/reloaded.js';
import { repoPath } from '../support/start.js';

const FOLDER = repoPath('test/cases/v1');
const open = (name: string) => loadModel(`${FOLDER}/${name}.npz`);
const recorded = (name: string) => JSON.parse(readFileSync(`${FOLDER}/${name}.json`, 'utf8'));

/** Where answers differ from the released ones by more than the rounding of f32. An object may have gained fields. */
function differences(got, released, path = ''): string[] {
  if (got && released && typeof released === 'object') {
    if (Array.isArray(released) && got.length !== released.length)
      return [`${path} has ${got.length} items, not ${released.length}`];
    return Object.keys(released).flatMap((key) => differences(got[key] ?? null, released[key], `${path}.${key}`));
  }
  const areNumbers = typeof got === 'number' && typeof released === 'number';
  const isSame = areNumbers ? Math.abs(got - released) <= 1e-5 + 1e-4 * Math.abs(released) : got === released;
  return isSame ? [] : [`${path} is ${JSON.stringify(got)}, not ${JSON.stringify(released)}`];
}

test('every file in the folder is in the table', () => {
  const files = readdirSync(FOLDER).filter((name) => name.endsWith('.npz'));
  expect(files.map((name) => name.slice(0, -4)).sort()).toEqual(Object.keys(KINDS).sort());
});

test.each(Object.keys(KINDS))(
  '%s.npz gives the answers that the release gave, and again once it is saved anew',
  async (name) => {
    const fitted = await open(name);
    const released = recorded(name).opened;
    // The release let ids with no rating move the centre of the similarities. Their order here is as it was.
    if (/^recommender.*(tables|folded)/.test(name))
      for (const each of released.recommender.similar) delete each.similarity;
    for (const each of [fitted, await reloaded(fitted)])
      expect(differences(await answersOf(polyad, KINDS[name], each), released)).toEqual([]);
  },
);

test.each(Object.keys(KINDS).filter((name) => KINDS[name].run))('%s.npz resumes', async (name) => {
  const [saved, released] = [await open(name), recorded(name).resumed];
  const sweeps: number[] = [];
  const resumed = await KINDS[name].run(polyad, {
    resume: saved,
    onProgress: ({ iteration }) => sweeps.push(iteration),
  });
  // It goes on from the file, and does not start again.
  expect(sweeps[0]).toBeGreaterThan(saved.iterations);
  expect([resumed.iterations, resumed.draws?.length ?? null, resumed.aborted]).toEqual([
    released.iterations,
    released.draws,
    false,
  ]);
  expect([resumed.loss, ...resumed.history].every(Number.isFinite)).toBe(true);
  // A sampler's random streams may change, so its mean is only near the released one.
  if (released.draws)
    expect(relativeError(plain(await resumed.reconstruct('X')).cells, released.estimate.cells)).toBeLessThan(0.3);
  else expect(relativeError([resumed.loss], [released.loss])).toBeLessThan(1e-3);
});
