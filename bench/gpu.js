// What a software adapter can count, and one dense product by each route in Chromium.
import { fileURLToPath } from 'node:url';
import { chromium } from 'playwright-core';
import { describeGpu } from '../dist/kernels/webgpu/describe.js';
import { serve } from '../scripts/serve.js';
import { findChromium } from '../test/support/chromium.js';
import { useSoftwareVulkan } from '../test/support/swiftshader.js';
import { inFreshProcess } from './timing.js';

const pathOf = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

async function* counts() {
  if (!(await describeGpu()).available) await useSoftwareVulkan();
  for (const [name, each] of Object.entries(inFreshProcess('fresh/gpu-counts.js'))) {
    const value = [
      `${each.dispatches} dispatches`,
      `${each.submits} submits`,
      `${each.buffers + each.pipelines + each.bindGroups} objects created`,
      `${each.reads} reads of ${Math.round(each.bytesRead)} bytes in all`,
      `${each.writes} uploads of ${Math.round(each.bytesWritten)} bytes in all`,
    ].join(', ');
    yield { name, value, unit: '' };
  }
}

const PRODUCT_PAGE = `<!doctype html><script src="/gpu.js"></script><script type="module">
import { openSession } from '/kernels/open.js';
import { Field } from '/factorization/plan/field.js';
import { einsum } from '/factorization/plan/einsum.js';
import { Plan } from '/factorization/plan/plan.js';

const [n, rank] = [512, 32];
const [a, b] = [1, 2].map((k) => new Float32Array(n * rank).map((_, i) => Math.sin(k * i)));
const time = async (work) => {
  await work();
  const start = performance.now();
  for (let repeat = 0; repeat < 10; repeat++) await work();
  return (performance.now() - start) / 10;
};

async function polyad(backend) {
  const [plan, session] = [new Plan(), await openSession(backend)];
  const field = (extent, values) => Field.of(new Map(Object.entries(extent)), values);
  const product = field({ i: n, j: n });
  const routine = plan.routine('product', (script) => {
    script.assign(product, einsum(script, [field({ i: n, r: rank }, a), field({ r: rank, j: n }, b)], ['i', 'j']));
  });
  plan.attach(session);
  return time(() => routine.run().then(() => session.read([product.storage]))).finally(() => session.close());
}

function plain() {
  const c = new Float32Array(n * n);
  for (let i = 0; i < n; i++) for (let r = 0; r < rank; r++) for (let j = 0; j < n; j++) c[i * n + j] += a[i * rank + r] * b[r * n + j];
  return c;
}

const kernel = new (GPU.GPU ?? GPU)({ mode: 'webgl2' }).createKernel(
  \`function (a, b) {
    let sum = 0;
    for (let r = 0; r < \${rank}; r++) sum += a[this.thread.y * \${rank} + r] * b[r * \${n} + this.thread.x];
    return sum;
  }\`,
  { output: [n, n] },
);

globalThis.measure = async () => ({
  adapter: (await navigator.gpu.requestAdapter()).info.architecture,
  'plain JavaScript': await time(plain),
  'gpu.js': await time(() => kernel(a, b)),
  'polyad on webgpu': await polyad('webgpu'),
  'polyad on cpu': await polyad('cpu'),
});
</script>`;

async function* product(env) {
  const executablePath = findChromium();
  if (!executablePath) return yield { name: 'Dense product in Chromium', value: 'chromium is not installed', unit: '' };
  const files = {
    '/index.html': { text: PRODUCT_PAGE },
    '/gpu.js': pathOf('node_modules/gpu.js/dist/gpu-browser.min.js'),
  };
  const server = await serve({ root: pathOf('dist'), files, isolated: true });
  const browser = await chromium.launch({
    executablePath,
    env,
    args: ['--enable-unsafe-webgpu', '--enable-unsafe-swiftshader'],
  });
  try {
    const page = await browser.newPage();
    await page.goto(`${server.url}/`);
    const { adapter, ...times } = await page.evaluate('measure()');
    for (const [route, value] of Object.entries(times)) {
      yield { name: `512 × 32 × 512 product and read-back, adapter ${adapter}: ${route}`, value, unit: 'ms' };
    }
  } finally {
    await browser.close();
    server.close();
  }
}

async function* run() {
  // Chromium brings its own software Vulkan, so it gets the environment as it was.
  const env = { ...process.env };
  yield* counts();
  yield* product(env);
}

export const CASES = { all: run };
