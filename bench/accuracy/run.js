// Runs the scripts named as arguments, or all of them. Usage: npm run accuracy [-- NAME…]
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const SCRIPTS = [
  'hard-cases',
  'amino',
  'uclaf',
  'recommend-rank',
  'choose-rank',
  'taxi',
  'movielens',
  'lists',
  'drifting-ratings',
  'zero-imputation',
  'tucker-gp',
  'metro',
  'memberships',
  'links',
  'networks',
  'classify-nodes',
  'topics',
  'events',
];
const names = process.argv.length > 2 ? process.argv.slice(2) : SCRIPTS;
const unknown = names.find((name) => !SCRIPTS.includes(name));
if (unknown) throw new Error(`there is no script "${unknown}"; there are ${SCRIPTS.join(', ')}`);

const failed = [];
for (const name of names) {
  console.log(`\n## ${name}\n`);
  const script = fileURLToPath(new URL(`${name}.js`, import.meta.url));
  if (spawnSync(process.execPath, [script], { stdio: 'inherit' }).status !== 0) failed.push(name);
}
if (failed.length) {
  console.error(`\nfailed: ${failed.join(', ')}`);
  process.exitCode = 1;
}
