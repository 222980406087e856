/** Bundles dist/browser/: the library as one module, the script of a report, and the playground with the manual. */
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';
import { buildManual } from './build-manual.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const OUT = 'dist/browser';
const packages = new Set();
const { version } = JSON.parse(readFileSync('package.json', 'utf8'));

/** Shaders are text, so the minifier leaves their comments in. */
const dropShaderComments = {
  name: 'drop-shader-comments',
  transform: { filter: { id: /src[/\\]shaders[/\\]/ }, handler: (code) => code.replace(/^ *\/\/.*\n/gm, '') },
};

/** No browser opens the native back end. */
const dropNative = {
  name: 'drop-native',
  load: {
    filter: { id: /kernels[/\\]native[/\\]session\.ts$/ },
    handler: () => 'export const openNative = undefined;',
  },
};

async function bundle({ plugins = [], output, ...options }) {
  const result = await build({
    platform: 'browser',
    external: ['gpu.js'],
    transform: { target: 'es2022', define: { POLYAD_VERSION: JSON.stringify(version) } },
    checks: { ineffectiveDynamicImport: false, pluginTimings: false },
    plugins: [dropShaderComments, dropNative, ...plugins],
    ...options,
    output: { dir: OUT, minify: true, ...output },
  });
  for (const id of result.output.flatMap(({ moduleIds = [] }) => moduleIds)) {
    const [folder] = /.*node_modules\/(@[^/]+\/)?[^/]+/.exec(id.replaceAll('\\', '/')) ?? [];
    if (folder) packages.add(folder);
  }
}

/** One module with all but the file formats, which lie beside it and are loaded on first use. */
async function buildLibrary() {
  const core = new Set();
  const findCore = {
    name: 'find-core',
    buildEnd() {
      core.add([...this.getModuleIds()].find((id) => this.getModuleInfo(id).isEntry));
      for (const id of core) {
        const { importedIds, dynamicallyImportedIds } = this.getModuleInfo(id);
        const lazy = dynamicallyImportedIds.filter((each) => !/src[/\\]io[/\\][^/\\]+$/.test(each));
        for (const each of [...importedIds, ...lazy]) core.add(each);
      }
    },
  };
  await bundle({
    input: { polyad: 'src/index.ts' },
    plugins: [findCore],
    // The formats import what they share with the module from it, so that there is one class of each error.
    preserveEntrySignatures: 'allow-extension',
    output: {
      chunkFileNames: 'formats/[name]-[hash].js',
      codeSplitting: { groups: [{ name: 'polyad', test: (id) => core.has(id) }] },
    },
  });
}

function writeStyles(own, path) {
  writeFileSync(path, ['src/web/draw/theme.css', own].map((file) => readFileSync(file, 'utf8')).join('\n'));
}

/** What `polyad report` puts inside each page. */
async function buildReport() {
  const postBanner =
    '/* Holds Observable Plot and D3, under the ISC licence: see NOTICES.txt in the polyad package. */';
  await bundle({ input: { report: 'src/web/report/main.ts' }, output: { format: 'iife', postBanner } });
  writeStyles('src/web/report/report.css', `${OUT}/report.css`);
}

/** A folder that any static host can serve. */
async function buildPlayground() {
  const [from, to] = ['src/web/playground', `${OUT}/playground`];
  const output = { dir: to, chunkFileNames: 'chunks/[name]-[hash].js' };
  await bundle({ input: { main: `${from}/main.ts` }, output });
  await bundle({ input: { worker: `${from}/worker/main.ts` }, output });
  writeStyles(`${from}/playground.css`, `${to}/playground.css`);
  buildManual(`${to}/manual`);
  writeStyles('src/web/manual.css', `${to}/manual/manual.css`);
  for (const folder of [to, `${to}/manual`]) cpSync(`${from}/icon.svg`, `${folder}/icon.svg`);
  const page = readFileSync(`${from}/index.html`, 'utf8').replace(/(?<=href=")manual\/[^"]+/g, (path) => {
    if (existsSync(`${to}/${path}`)) return path;
    console.warn(`the playground links to ${path}, which is not there`);
    return 'manual/index.html';
  });
  writeFileSync(`${to}/index.html`, page);
  cpSync('data', `${to}/data`, { recursive: true });
  cpSync('node_modules/gpu.js/dist/gpu-browser.min.js', `${to}/gpu.js`);
}

/** The licences of the bundled packages ask that their notices go with each copy. */
function writeNotices() {
  const notices = [...packages].sort().map((folder) => {
    const { name, license } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'));
    const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
    return `${name}\n\n${file ? readFileSync(`${folder}/${file}`, 'utf8').trim() : license}\n`;
  });
  for (const folder of [OUT, `${OUT}/playground`]) writeFileSync(`${folder}/NOTICES.txt`, notices.join('\n----\n\n'));
}

rmSync(OUT, { recursive: true, force: true });
await buildLibrary();
await buildReport();
await buildPlayground();
writeNotices();
