import { defineConfig } from 'vitest/config';
import { findChromium } from './test/support/chromium.js';

const skipsBrowser = !findChromium() && !process.env.CI;
if (skipsBrowser) console.warn('skipped test/web: chromium is not on the PATH, nor its path in CHROMIUM');

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    exclude: skipsBrowser ? ['test/web/**'] : [],
    globalSetup: ['test/support/global-setup.ts'],
    // Software rendering and a busy machine make any test slow; no test asserts a time.
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
});
