import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: ['test/support/vulkan.ts'],
    // Software rendering and a busy machine make any test slow; no test asserts a time.
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
});
