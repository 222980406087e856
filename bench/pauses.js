/** How long a fit of 4 M entries stops the event loop of a server, from the call to the result. */
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { casesOf } from './cases.js';
import { FITS } from './fresh/paused-fits.js';
import { settings } from './settings.js';
import { columnsOf, onTargets } from './targets.js';
import { inFreshProcess, inTurns, medianOf, withEmptyCache } from './timing.js';

async function measure([title], name) {
  const results = await onTargets(async ({ root, options }) => {
    const entry = pathToFileURL(createRequire(resolve(root, 'package.json')).resolve('polyad'));
    const task = { entry, name, options, scale: settings.scale };
    const [runs] = await inTurns([() => withEmptyCache((env) => inFreshProcess('fresh/pauses.js', task, env))]);
    return runs;
  });
  const [, first] = results.find(([, runs]) => runs) ?? [];
  const columns = columnsOf(results, {
    'longest pause, ms': (runs) => medianOf(runs, 'pause'),
    'by time on the processor': (runs) => medianOf(runs, 'running'),
    'whole fit, s': (runs) => medianOf(runs, 'whole') / 1000,
  });
  return [{ Fit: title, '`sparse` or `dense` before it, ms': first && medianOf(first, 'making'), ...columns }];
}

export const CASES = casesOf(FITS, measure);
