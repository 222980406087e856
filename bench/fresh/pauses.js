// The longest that one fit, the first of its process, keeps a timer waiting.
import { existsSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { FITS } from './paused-fits.js';

const { entry, name, scale, options } = JSON.parse(process.argv[2]);
const [construct, fit] = FITS[name][1](await import(entry), scale);

/** Linux counts the time that a thread has run, which leaves out what other processes took from it. */
const STATISTICS = '/proc/thread-self/schedstat';
const running = existsSync(STATISTICS) ? () => parseInt(readFileSync(STATISTICS, 'utf8')) / 1e6 : () => NaN;

const begun = performance.now();
const X = construct?.();
const making = construct && performance.now() - begun;
// Collecting what making the data left behind is no pause of the fit's.
globalThis.gc();
await sleep(100);

const clocks = { pause: () => performance.now(), running };
const [last, longest] = [{}, {}];
function tick() {
  for (const [clock, read] of Object.entries(clocks)) {
    const now = read();
    longest[clock] = Math.max(longest[clock] ?? 0, now - (last[clock] ?? now));
    last[clock] = now;
  }
}
const timer = setInterval(tick, 1);
tick();
const start = performance.now();
await fit(X, options);
tick();
clearInterval(timer);
console.log(JSON.stringify({ ...longest, making, whole: performance.now() - start }));
