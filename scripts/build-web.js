/** Bundles dist/browser/. It runs after `tsc`. */
import { build } from 'esbuild';
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as errors from '../dist/tensor/errors.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const OUT = 'dist/browser';
const packages = new Set();

async function bundle(options) {
  const { metafile } = await build({
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2022',
    external: ['gpu.js'],
    metafile: true,
    logLevel: 'warning',
    ...options,
  });
  for (const { inputs } of Object.values(metafile.outputs)) {
    for (const input of Object.keys(inputs)) packages.add(/.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0]);
  }
}

/** One module that can fit and save a model alone, and beside it the file readers, which it loads on first use. */
async function buildLibrary() {
  const readers = new Set();
  const leaveReadersOut = ({ onResolve, resolve }) =>
    onResolve({ filter: /^\./ }, async ({ kind, path, resolveDir }) => {
      if (kind !== 'dynamic-import') return;
      const { path: file } = await resolve(path, { resolveDir, kind: 'import-statement' });
      if (!/src[/\\]io[/\\](?!archive\.ts)/.test(file)) return;
      readers.add(file);
      return { path: `./readers/${basename(path)}`, external: true };
    });
  await bundle({
    stdin: {
      contents: "export * from './index.js'; export * as _errors from './tensor/errors.js';",
      resolveDir: 'src',
    },
    outfile: `${OUT}/polyad.js`,
    plugins: [{ name: 'leave-readers-out', setup: leaveReadersOut }],
  });

  // The readers take their errors from the main module, so that `instanceof PolyadError` holds for what they throw.
  const shareErrors = ({ onLoad }) =>
    onLoad({ filter: /src[/\\]tensor[/\\]errors\.ts$/ }, () => ({
      contents: `import { _errors } from '../polyad.js'; export const { ${Object.keys(errors)} } = _errors;`,
    }));
  await bundle({
    entryPoints: [...readers],
    entryNames: '[name]',
    outdir: `${OUT}/readers`,
    splitting: true,
    external: ['../polyad.js'],
    plugins: [{ name: 'share-errors', setup: shareErrors }],
  });
}

/** The script and the styles that `polyad report` puts inside each page. */
async function buildReport() {
  await bundle({
    entryPoints: ['src/web/report/main.ts', 'src/web/report/report.css'],
    entryNames: 'report',
    outdir: OUT,
    format: 'iife',
    banner: { js: '/* Holds Observable Plot and D3, under the ISC licence: see NOTICES.txt in the polyad package. */' },
  });
}

/** A folder that any static host can serve. */
async function buildPlayground() {
  const [from, to] = ['src/web/playground', `${OUT}/playground`];
  await bundle({
    entryPoints: { main: `${from}/main.ts`, worker: `${from}/worker/main.ts`, playground: `${from}/playground.css` },
    outdir: to,
    chunkNames: 'chunks/[name]-[hash]',
    splitting: true,
  });
  for (const file of ['index.html', 'icon.svg']) cpSync(`${from}/${file}`, `${to}/${file}`);
  cpSync('data', `${to}/data`, { recursive: true });
  cpSync('node_modules/gpu.js/dist/gpu-browser.min.js', `${to}/gpu.js`);
}

/** The licences of the bundled packages ask that their notices go with each copy. */
function writeNotices() {
  const notices = [...packages]
    .filter(Boolean)
    .sort()
    .map((folder) => {
      const { name, license } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'));
      const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
      return `${name}\n\n${file ? readFileSync(`${folder}/${file}`, 'utf8').trim() : license}\n`;
    });
  writeFileSync(`${OUT}/NOTICES.txt`, notices.join('\n----\n\n'));
}

rmSync(OUT, { recursive: true, force: true });
await buildLibrary();
await buildReport();
await buildPlayground();
writeNotices();
