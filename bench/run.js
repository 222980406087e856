// Runs the suites and cases named on the command line, and prints Markdown tables.
import { cpus } from 'node:os';
import { Command, InvalidArgumentError } from 'commander';
import { settings } from './settings.js';
import { tablePrinter } from './table.js';
import { TARGET_NAMES } from './targets.js';

const USUAL = ['sweeps', 'kalman', 'fits', 'ratings', 'lists', 'costs', 'scaling'];
const SUITES = [...USUAL, 'large', 'load', 'pauses', 'gpu', 'dispatches', 'mpi', 'staleness', 'graphs'];

const program = new Command('npm run bench --');

function among(kind, names, known) {
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) program.error(`there is no ${kind} "${unknown}"; there are ${known.join(', ')}`);
  return names;
}

const numberThat = (holds, wanted) => (text) => {
  if (!holds(Number(text))) throw new InvalidArgumentError(`It must be ${wanted}.`);
  return Number(text);
};
const share = numberThat((x) => x > 0 && x <= 1, 'above 0 and at most 1');
const count = numberThat((x) => Number.isInteger(x) && x > 0, 'a whole number above 0');

program
  .argument('[suites...]', `each SUITE or SUITE:CASE,CASE (default: ${USUAL.join(' ')})`)
  .option('--list', 'name the suites and their cases')
  .option('--targets <names>', `some of ${TARGET_NAMES} (default: cpu,native; for whole fits, auto,cpu)`, (text) =>
    among('target', text.split(','), TARGET_NAMES),
  )
  .option('--no-peers', 'time polyad alone')
  .option('--peer-results <file>', "keep the peers' results in this file, and reuse those that it has")
  .option('--repeats <n>', 'fits to take a median of', count, settings.repeats)
  .option('--scale <share>', 'shrink the data, to see that the cases run', share, settings.scale)
  .addHelpText(
    'after',
    `
Peers: splatt, libFM and limit (a plain C loop) are taken from the PATH, and the rest are imported by
$POLYAD_PYTHON, or else python3. The target "released" is the cpu back end of the built checkout at $POLYAD_RELEASED.`,
  )
  .parse();
const { list, ...asked } = program.opts();
Object.assign(settings, asked);

/** A suite exports `CASES`: by name, functions that give rows. Those in its `EXTRA` run only when named. */
async function choose(selector) {
  const [suite, some] = selector.split(':');
  among('suite', [suite], SUITES);
  const { CASES, EXTRA = [] } = await import(`./${suite}.js`);
  const names = Object.keys(CASES);
  const usual = names.filter((name) => !EXTRA.includes(name));
  return { suite, CASES, EXTRA, names: some ? among(`case of ${suite}`, some.split(','), names) : usual };
}

async function runSuite({ suite, CASES, names }) {
  console.log(`\n## ${suite}`);
  const print = tablePrinter();
  const times = [];
  for (const name of names) {
    const start = performance.now();
    try {
      for await (const row of await CASES[name]()) print(row);
    } catch (error) {
      console.error(`${suite}:${name} failed:`, error);
      process.exitCode = 1;
    }
    times.push(`${name} ${Math.round((performance.now() - start) / 1000)}`);
  }
  console.log(`\nSeconds taken: ${times.join(', ')}.`);
}

const chosen = await Promise.all((program.args.length ? program.args : list ? SUITES : USUAL).map(choose));
if (list) {
  for (const { suite, names, EXTRA } of chosen)
    console.log(`${suite}:${names}${EXTRA.length ? ` (and only when named: ${EXTRA})` : ''}`);
} else {
  console.log(`${cpus()[0].model}, ${cpus().length} cores, Node ${process.versions.node}`);
  if (settings.scale < 1) console.log(`\nThe data is at ${settings.scale} of the size that the rows name.`);
  for (const each of chosen) await runSuite(each);
}
