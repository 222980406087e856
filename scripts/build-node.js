/**
 * Bundles the library and the command for Node. Node takes about a millisecond for each module, which would be most of a
 * small fit.
 */
import { cpSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const OUT = 'dist/bundle';
const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
/** What a fit on the CPU loads. All else stays in chunks that are loaded on first use. */
const ROOTS = ['src/index.ts', 'src/kernels/wasm/session.ts'];

const core = new Set();
const findCore = {
  name: 'find-core',
  buildEnd() {
    core.clear();
    for (const id of this.getModuleIds())
      if (ROOTS.some((root) => id.replaceAll('\\', '/').endsWith(root))) core.add(id);
    for (const id of core) for (const each of this.getModuleInfo(id).importedIds) core.add(each);
  },
};

const bundle = (input, dir) =>
  build({
    input,
    platform: 'node',
    external: Object.keys(dependencies).map((name) => new RegExp(`^${name}(/|$)`)),
    transform: { target: 'es2022' },
    checks: { ineffectiveDynamicImport: false, pluginTimings: false },
    plugins: [findCore],
    // It is read sooner as ASCII and without comments. Names and lines stay, for stack traces.
    output: {
      dir,
      charset: 'ascii',
      comments: false,
      codeSplitting: { groups: [{ name: 'core', test: (id) => core.has(id) }] },
    },
  });

rmSync(OUT, { recursive: true, force: true });
await bundle({ index: 'src/index.ts', node: 'src/node.ts', graphs: 'src/graphs.ts' }, OUT);
// Apart, since a chunk may import an entry for its helpers, and importing this one runs the command.
await bundle({ main: 'src/cli/main.ts' }, `${OUT}/cli`);
writeFileSync('dist/cli/main.js', "#!/usr/bin/env node\nimport '../bundle/cli/main.js';\n");

// TypeScript gives `require` only the types of CommonJS. Its code is the same bundle, so there is one class of each error.
const CJS = 'dist/cjs';
rmSync(CJS, { recursive: true, force: true });
const isTyped = (path) => path.endsWith('.d.ts') || statSync(path).isDirectory();
for (const name of readdirSync('dist').filter((each) => !['bundle', 'browser', 'cli', 'web'].includes(each)))
  cpSync(`dist/${name}`, `${CJS}/${name}`, { recursive: true, filter: isTyped });
writeFileSync(`${CJS}/package.json`, '{ "type": "commonjs" }\n');
for (const entry of ['index', 'node', 'graphs'])
  writeFileSync(`${CJS}/${entry}.js`, `module.exports = require('../bundle/${entry}.js');\n`);
