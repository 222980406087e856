import { readdirSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { hasTestBrowser } from './test/support/chromium.js';

const skipsBrowser = !hasTestBrowser() && !process.env.CI;
if (skipsBrowser) console.warn('skipped test/web: chromium is not on the PATH, nor its path in CHROMIUM');

const BROWSER = 'test/web/**/*.test.ts';
/** Files that mock a module or the clock, count what the process holds, or own a browser. Each gets a new process. */
const ISOLATED = [
  BROWSER,
  'test/{features/turns,package/package}.test.ts',
  'test/kernels/webgpu-{check,fit,resident,session}.test.ts',
];

const [SOURCE, BUILT] = ['src/', 'dist/'].map((folder) => fileURLToPath(new URL(folder, import.meta.url)));

/** Node loads the built modules itself. Vitest's loader of the source makes each use of an import a call, which is slow. */
const fromBuild = {
  name: 'from-build',
  enforce: 'pre',
  resolveId(specifier, importer) {
    const path = importer && specifier.startsWith('.') ? resolve(dirname(importer), specifier) : '';
    return path.startsWith(SOURCE) ? path.replace(SOURCE, BUILT) : null;
  },
};

/** What a file with long tests imports: their options, or a helper that declares such tests. */
const MAY_BE_LONG = /support\/(long|pairings)\.js/;

/** Loading these only to skip their tests would take time. */
function filesWithoutLong() {
  const folder = fileURLToPath(new URL('test/', import.meta.url));
  return readdirSync(folder, { recursive: true })
    .filter((path) => path.endsWith('.test.ts') && !MAY_BE_LONG.test(readFileSync(folder + path, 'utf8')))
    .map((path) => `test/${path}`);
}

export default defineConfig(({ mode }) => {
  // These modes follow a build. A bare `npx vitest` tests the source.
  const isBuilt = ['built', 'long'].includes(mode);
  const unused = mode === 'long' ? filesWithoutLong() : [];
  const common = {
    tags: [{ name: 'long', description: 'has more random cases or larger sizes under --mode long' }],
    setupFiles: ['test/support/idle-polling.ts', 'test/support/merging.ts'],
    provide: { isLong: mode === 'long', isSanitized: mode === 'sanitized' },
    // Software rendering and a busy machine make any test slow; no test asserts a time.
    testTimeout: 600_000,
    hookTimeout: 600_000,
  };
  return {
    test: {
      globalSetup: ['test/support/global-setup.ts'],
      maxWorkers: '100%',
      projects: [
        {
          test: {
            ...common,
            name: 'isolated',
            include: ISOLATED,
            exclude: [...unused, ...(skipsBrowser ? [BROWSER] : [])],
          },
        },
        // A worker loads the source, opens the GPU and compiles a kernel once for all of these.
        {
          plugins: isBuilt ? [fromBuild] : [],
          test: {
            ...common,
            name: 'pooled',
            include: ['test/**/*.test.ts'],
            exclude: [...unused, ...ISOLATED],
            isolate: false,
            server: { deps: { external: [/\/dist\/.*\.js$/] } },
          },
        },
      ],
    },
  };
});
