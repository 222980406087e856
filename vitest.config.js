import { defineConfig } from 'vitest/config';
import { findChromium } from './test/support/chromium.js';

const skipsBrowser = !findChromium() && !process.env.CI;
if (skipsBrowser) console.warn('skipped test/web: chromium is not on the PATH, nor its path in CHROMIUM');

const BROWSER = 'test/web/**/*.test.ts';
/** Files that mock a module, count what the process holds, or own a browser. Each gets a new process. */
const ISOLATED = [BROWSER, 'test/kernels/webgpu-{fit,session}.test.ts'];

export default defineConfig(({ mode }) => {
  const common = {
    tags: [{ name: 'long', description: 'has more random cases or larger sizes under --mode long' }],
    setupFiles: ['test/support/idle-polling.ts'],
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
        { test: { ...common, name: 'isolated', include: ISOLATED, exclude: skipsBrowser ? [BROWSER] : [] } },
        // A worker loads the source, opens the GPU and compiles a kernel once for all of these.
        { test: { ...common, name: 'pooled', include: ['test/**/*.test.ts'], exclude: ISOLATED, isolate: false } },
      ],
    },
  };
});
