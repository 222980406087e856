/** The second implementation of WebGPU: wgpu, in Deno. The scripts beside this file use the built `dist/`. */
import { beforeAll, describe, expect, test } from 'vitest';
import { caseTolerance } from '../../support/compare.js';
import { lackFor, startDeno } from '../../support/deno.js';
import { isLong, LONG_ONLY, sampled } from '../../support/long.js';
import { describeShared, readCases, sharedPath } from '../../support/shared.js';
import { repoPath } from '../../support/start.js';

/** What a script prints: a name and a value on each line. */
async function run(driver: string, script: string, ...args: string[]) {
  const { status, stdout, stderr } = await startDeno(driver, [repoPath(`test/kernels/wgpu/${script}`), ...args]);
  expect(status, stderr).toBe(0);
  const lines = stdout.trim().split('\n');
  return Object.fromEntries(lines.map((line) => JSON.parse(line)));
}

function describeOn(driver: string, body: () => void) {
  const lack = lackFor(driver);
  if (lack && isLong && !process.env.CI) console.warn(`skipped wgpu on ${driver}: ${lack}`);
  describe(`wgpu on ${driver}`, LONG_ONLY, () => {
    if (!lack) return body();
    test.runIf(process.env.CI)('is installed', () => expect.fail(lack));
  });
}

/** A third of the cases of each prefix. Dawn runs them all on the same shaders. */
function describeCases(driver: string, prefixes: string[], ...flags: string[]) {
  describeShared('the conformance cases', () => {
    const names = prefixes.flatMap((prefix) => sampled(readCases(prefix), 3)).map(({ name }) => name);
    let errors;
    beforeAll(async () => {
      errors = await run(driver, 'cases.js', ...flags, ...names.map((name) => sharedPath(`cases/${name}.json`)));
    });
    test.each(names)('%s', (name) => {
      expect(errors[name]).toEqual(expect.any(Number));
      expect(errors[name]).toBeLessThan(caseTolerance('webgpu'));
    });
  });
}

describeOn('swiftshader', () => {
  describeCases('swiftshader', ['mu-', 'als-', 'vb-', 'kalman-']);

  test('a lost device is reported as such, and the next fit works', async () => {
    const { compiling, sweeping, next, expected } = await run('swiftshader', 'lost.js');
    for (const outcome of [compiling, sweeping]) expect(outcome).toMatch(/the GPU device was lost/);
    expect(next).toBeCloseTo(expected, 5);
  });
});

describeOn('lavapipe', () => {
  test('a smoother of 40 states is right, or the device is refused by name', async () => {
    const { outcome } = await run('lavapipe', 'large-state.js');
    if (typeof outcome === 'number') expect(outcome).toBeLessThan(1e-4);
    else expect(outcome).toMatch(/"llvmpipe.*" failed the check of long loops \([^)]*\): update its driver/);
  });

  // Their loops are short enough for it. It takes seconds to compile a case, so these are few.
  describeCases(
    'lavapipe',
    sampled(['mu-sparse-cp', 'mu-nmf-poisson', 'als-ratings', 'kalman-nile'], 3),
    '--unchecked',
  );
});
