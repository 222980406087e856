import { chmodSync, mkdirSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, test } from 'vitest';
import { parseModel } from '../../src/factorization/solvers/vocabulary.js';
import { folderWith, writeIn } from '../support/folder.js';
import { blocksOf, isAsStated, PAGES } from '../support/manual.js';
import { hasMpi, mpirun } from '../support/mpirun.js';
import { CLI, repoPath, start } from '../support/start.js';
import { SAMPLE_FILES } from './sample-files.js';

/** A folder in which the samples find what they would in a clone: the package, its command and its data. */
function newFolder() {
  const folder = folderWith(SAMPLE_FILES);
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(repoPath(), join(folder, 'node_modules/polyad'));
  symlinkSync(repoPath('data'), join(folder, 'data'));
  chmodSync(writeIn(folder, 'bin/polyad', '#!/bin/sh\nexec "$NODE" "$CLI" "$@"\n'), 0o755);
  return folder;
}

async function outputOf(line: string, cwd: string) {
  const env = { ...process.env, PATH: join(cwd, 'bin') + delimiter + process.env.PATH, NODE: process.execPath, CLI };
  const [, ranks, args] = /^mpirun -n (\d+) polyad (.*)/.exec(line) ?? [];
  const { status, stdout, stderr } = await (ranks
    ? mpirun(Number(ranks), [CLI, ...args.split(' ')], { cwd })
    : start('sh', ['-c', line], { cwd, env }));
  expect(status, `${line}\n${stderr}`).toBe(0);
  expect(stdout, line).not.toMatch(/undefined|NaN/);
  return stdout;
}

const expectAsStated = (stated: string, printed: string) =>
  expect(isAsStated(stated, printed), `the manual states\n${stated}\nand the sample prints\n${printed}`).toBe(true);

const CHECKS = {
  async js(code: string, folder: string) {
    const stated = [...code.matchAll(/\/\/ → (.*)/g)].map(([, result]) => result);
    expect(stated, code).toHaveLength(code.match(/console\.log/g)?.length ?? 1);
    writeIn(folder, 'sample.mjs', code);
    expectAsStated(stated.join('\n'), await outputOf('"$NODE" sample.mjs', folder));
  },
  async console(code: string, folder: string) {
    for (const [, line, stated] of code.matchAll(/^\$ (.*)\n([^$]*)/gm))
      expectAsStated(stated, await outputOf(line, folder));
  },
  // The other lines install and test the package, as CI itself does.
  async sh(code: string, folder: string) {
    for (const line of code.split('\n').filter((each) => /^(mpirun|polyad) /.test(each))) await outputOf(line, folder);
  },
  model: (code: string) => parseModel(code),
};
/** Formulas; and pages, which test/web/manual.test.ts opens. */
const NOT_RUN_HERE = ['text', 'html'];

for (const page of PAGES.filter((each) => each !== 'docs/architecture.md')) {
  const blocks = blocksOf(page).filter(({ language }) => !NOT_RUN_HERE.includes(language));
  if (!blocks.length) continue;
  const lacksMpi = page === 'docs/mpi.md' && !hasMpi && !process.env.CI;
  test.skipIf(lacksMpi)(`the samples of ${page} run, and give what it states`, async () => {
    const folder = newFolder();
    for (const { language, code } of blocks) {
      expect(Object.keys(CHECKS)).toContain(language);
      await CHECKS[language](code, folder);
    }
  });
}

test.each([
  ['[ 12.0 ]', 'Float32Array(1) [\n 11.98 ]', true],
  ['[ 12.0 ]', '[ 11.9 ]', false],
  ['entries 530', 'entries 531', false],
  ['a … c', 'a b b c', true],
  ['a … c', 'a c d', false],
  ['Mingus', 'Low', false],
  ['1', '', false],
])('whether %j states %j is %s', (stated, printed, agrees) => expect(isAsStated(stated, printed)).toBe(agrees));
