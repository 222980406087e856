/** One whole fold of MovieLens 100K with side tables, from the files to the RMSE in a fresh process, beside libFM. */
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { casesOf, once } from './cases.js';
import { libFm } from './peers/libfm.js';
import { runPeer } from './peers/run.js';
import { realData } from './real-data.js';
import { scaled, settings } from './settings.js';
import { ABSENT, speedUp } from './table.js';
import { onTargets, WHOLE } from './targets.js';
import { inTurns, medianOf, withEmptyCache } from './timing.js';

/** The sweeps of both sides. It is these that `--scale` shrinks. */
const SWEEPS = 200;
const dataPath = (file) => realData(`ml-100k/${file}`);
const timePeer = once(() => runPeer('libFM Gibbs', 'ratings', () => libFm(dataPath, scaled(SWEEPS))));

function timeOurs({ root, options }, flags, env) {
  const values = {
    test: dataPath('u1.test'),
    users: dataPath('u.user'),
    items: dataPath('u.item'),
    ...options,
    ...(settings.scale < 1 && { iterations: scaled(SWEEPS) }),
  };
  const args = [resolve(root, 'dist/cli/main.js'), 'ratings', dataPath('u1.base'), '--json', ...flags];
  for (const [flag, value] of Object.entries(values)) args.push(`--${flag}`, String(value));
  // libFM scores no lists. Nor does the first release, which lacks the flag.
  if (root !== process.env.POLYAD_RELEASED) args.push('--no-lists');
  const start = performance.now();
  const output = execFileSync(process.execPath, args, { encoding: 'utf8', env, stdio: 'pipe' });
  return { time: performance.now() - start, rmse: JSON.parse(output).rmse };
}

const VARIANTS = {
  default: ['Fold u1 with side tables', []],
  'no-time': ['The same without times, which libFM is not given', ['--no-time']],
};

export const CASES = casesOf(VARIANTS, async ([title, flags]) => {
  if (!existsSync(dataPath('u1.base')))
    return [{ Case: title, Data: `${ABSENT}: set POLYAD_DATA to the folder that holds ml-100k` }];
  const peer = await timePeer();
  const measure = (target) =>
    withEmptyCache(async (env) => {
      const [[cold, ...warm]] = await inTurns([() => timeOurs(target, flags, env)], 1 + settings.repeats);
      return { cold: cold.time, warm: medianOf(warm, 'time'), rmse: cold.rmse };
    });
  return (await onTargets(measure, WHOLE)).map(([target, { cold, warm, rmse } = {}]) => {
    const ratio = (time) => speedUp(peer.time, rmse > peer.rmse ? Infinity : time);
    return {
      Case: title,
      Peer: peer.title,
      'Peer, ms': peer.time,
      "Peer's RMSE": peer.rmse,
      Target: cold ? target : `${target}: ${ABSENT}`,
      RMSE: rmse,
      'Warm cache, ms': warm,
      'Ratio, to an RMSE no worse': ratio(warm),
      'Cold cache, ms': cold,
      'Ratio, cold': ratio(cold),
    };
  });
});

export const EXTRA = ['no-time'];
