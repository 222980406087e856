// Runs the benchmark suites named as arguments, or all of them, and prints a Markdown table for each.
import { cpus } from 'node:os';

const SUITES = ['sweeps', 'fits', 'scaling', 'gpu', 'load', 'kalman', 'ratings', 'mpi'];
const names = process.argv.length > 2 ? process.argv.slice(2) : SUITES;
const unknown = names.find((name) => !SUITES.includes(name));
if (unknown) throw new Error(`there is no suite "${unknown}"; there are ${SUITES.join(', ')}`);

const format = (value) => (typeof value === 'number' ? Number(value.toPrecision(3)).toString() : value);

console.log(`${cpus()[0].model}, ${cpus().length} cores, Node ${process.versions.node}`);
for (const name of names) {
  console.log(`\n## ${name}\n\n| Measure | Value |\n| --- | --- |`);
  const { run } = await import(`./${name}.js`);
  for await (const { name: measure, value, unit } of await run())
    console.log(`| ${measure} | ${`${format(value)} ${unit}`.trim()} |`);
}
