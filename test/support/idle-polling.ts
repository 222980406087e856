/**
 * While it waits for the GPU, the webgpu package polls through `setImmediate` without a pause. That takes a core from
 * SwiftShader, which is doing the work, or from another test. So in the tests' own process, each poll first sleeps a little.
 */
const PAUSE_MS = 0.2;
const PATCHED = Symbol.for('polyad tests: idle polling');

if (!setImmediate[PATCHED]) {
  const never = new Int32Array(new SharedArrayBuffer(4));
  globalThis.setImmediate = new Proxy(setImmediate, {
    get: (target, key) => key === PATCHED || target[key],
    apply(target, self, args) {
      if (isFromAddon(args[0])) Atomics.wait(never, 0, 0, PAUSE_MS);
      return Reflect.apply(target, self, args);
    },
  });
}

/** Of native functions, only those that an addon makes are constructors. */
function isFromAddon(callback) {
  return Object.hasOwn(callback, 'prototype') && String(callback).includes('[native code]');
}
