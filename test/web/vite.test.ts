import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { openSite } from '../support/browser.js';
import { folderWith } from '../support/folder.js';
import { repoPath } from '../support/start.js';

const APP = `
import { decodeModel, encodeModel, fit, parseTensor } from 'polyad';

const X = await parseTensor('who,what,n\\nann,tea,2\\nbob,tea,4\\nbob,jam,2\\nann,jam,1', { absent: 'zero' });
const results = {};
for (const backend of ['auto', 'webgpu', 'webgl']) {
  results[backend] = await fit('X[i,j] ~ poisson(A[i,r] B[j,r])', { data: { X }, sizes: { r: 1 }, backend })
    .then(encodeModel)
    .then(decodeModel)
    .then((fitted) => fitted.predict('X', [['bob', 'tea']]), (error) => error.message);
}
document.body.append(Object.assign(document.createElement('output'), { textContent: JSON.stringify(results) }));
`;

const app = folderWith();
let log: string;

/** Copies a package and those that it needs from the checkout, as an install would, without the network. */
function copyDependencies(folder: string) {
  const { dependencies = {} } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  for (const name of Object.keys(dependencies)) {
    const [from, to] = [repoPath(`node_modules/${name}`), join(app, 'node_modules', name)];
    if (existsSync(to)) continue;
    cpSync(from, to, { recursive: true });
    copyDependencies(to);
  }
}

beforeAll(() => {
  const run = (command: string, args: string[], cwd = app) => execFileSync(command, args, { cwd, encoding: 'utf8' });
  const packed = run('npm', ['pack', '--ignore-scripts', '--json', '--pack-destination', app], repoPath(''));
  const installed = join(app, 'node_modules/polyad');
  mkdirSync(installed, { recursive: true });
  run('tar', ['-xzf', JSON.parse(packed)[0].filename, '-C', installed, '--strip-components=1']);
  copyDependencies(installed);
  writeFileSync(join(app, 'main.js'), APP);
  writeFileSync(
    join(app, 'index.html'),
    '<link rel="icon" href="data:,"><script type="module" src="main.js"></script>',
  );
  const vite = spawnSync(process.execPath, [repoPath('node_modules/vite/bin/vite.js'), 'build'], {
    cwd: app,
    encoding: 'utf8',
  });
  log = vite.stdout + vite.stderr;
  expect(vite.status, log).toBe(0);
});

test('Vite meets no module of Node in the package', () => {
  expect(log).not.toMatch(/externalized|cannot be analyzed|could not resolve/i);
});

test.each([false, true])(
  'an app built from the tarball, without gpu.js, fits a model (isolated: %s)',
  async (isolated) => {
    const { page, errors } = await openSite({ root: join(app, 'dist'), isolated });
    expect(JSON.parse((await page.textContent('output'))!)).toEqual({
      auto: [expect.closeTo(4, 3)],
      webgpu: [expect.closeTo(4, 3)],
      webgl: expect.stringContaining('needs gpu.js'),
    });
    expect(errors).toEqual([]);
  },
);
