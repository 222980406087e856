/** Real Chromium, on pages from a server of the test's own. Tests use the built `dist/`. */
import { chromium, type Browser, type BrowserContextOptions, type Page } from 'playwright-core';
import { afterAll, expect } from 'vitest';
import { serve } from '../../scripts/serve.js';
import { hasTestBrowser, testBrowser } from './chromium.js';
import { caseTolerance, relativeError } from './compare.js';
import { repoPath } from './start.js';

const FLAGS = [
  '--disable-quic',
  '--enable-unsafe-webgpu',
  '--enable-unsafe-swiftshader',
  // Without this, SwiftShader takes seconds to compile each tiled shader.
  '--disable-dawn-features=use_vulkan_zero_initialize_workgroup_memory_extension',
];

let browser: Promise<Browser> | undefined;
const servers: { close(): void }[] = [];

afterAll(async () => {
  await (await browser)?.close();
  for (const server of servers) server.close();
});

export interface Tab {
  page: Page;
  /** Every URL that the page or its workers asked for. */
  requests: string[];
  /** Uncaught errors, and errors on the console. */
  errors: string[];
}

/** Opens a URL in a new profile. The browser closes when the test file ends. */
export async function visit(url: string, options: BrowserContextOptions = {}): Promise<Tab> {
  if (!hasTestBrowser()) throw new Error('the browser tests need chromium on the PATH, or its path in CHROMIUM');
  browser ??= chromium.launch({ ...testBrowser(), args: FLAGS });
  const context = await (await browser).newContext(options);
  context.setDefaultTimeout(120_000);
  const tab: Tab = { page: await context.newPage(), requests: [], errors: [] };
  context.on('request', (request) => tab.requests.push(request.url()));
  tab.page.on('pageerror', (error) => tab.errors.push(error.message));
  tab.page.on('console', (message) => message.type() === 'error' && tab.errors.push(message.text()));
  await tab.page.goto(url);
  return tab;
}

export interface Site {
  /** A folder to serve. */
  root?: string;
  /** By URL path, a file's path or its text. */
  files?: Record<string, string | { text: string }>;
  isolated?: boolean;
  /** More headers of every response. */
  headers?: Record<string, string>;
}

/** Serves a site on localhost, and opens its index. */
export async function openSite(site: Site, options?: BrowserContextOptions): Promise<Tab> {
  const server = await serve(site as any);
  servers.push(server);
  return visit(`${server.url}/`, options);
}

// Written as text, since vitest rewrites `import()` in the functions that a test hands to the page.
const LIBRARY_PAGE = `<!doctype html><link rel="icon" href="data:,"><script type="module">
  import * as polyad from './polyad.js';
  const tensor = (json) => {
    const values = json.values.map((value) => value ?? NaN);
    return json.coords ? polyad.sparse({ ...json, values }) : polyad.dense(values, json.shape);
  };
  const tensors = (group = {}) => Object.fromEntries(Object.entries(group).map(([name, json]) => [name, tensor(json)]));
  Object.assign(globalThis, { polyad, tensors });
</script>`;

/** Globals of the page that `openLibrary` opens. */
declare const polyad: any, tensors: any;

/**
 * A page with the browser build as the global `polyad`. To add gpu.js, give
 * `files: { '/gpu.js': repoPath('node_modules/gpu.js/dist/gpu-browser.min.js') }` and call `page.addScriptTag({ url: '/gpu.js' })`.
 */
export async function openLibrary(site: Site = {}): Promise<Tab> {
  const files = { '/index.html': { text: LIBRARY_PAGE }, ...site.files };
  const tab = await openSite({ root: repoPath('dist/browser'), isolated: false, ...site, files });
  expect(await tab.page.evaluate(() => typeof polyad), `the build did not load: ${tab.errors}`).toBe('object');
  return tab;
}

/** Runs a conformance case of the kind "fit" in a page from `openLibrary`. */
export async function expectFitCase(page: Page, fitCase: any, backend: string) {
  const got = await page.evaluate(
    async ([{ model, data, init, options, expected }, backend]) => {
      const fitted = await polyad.fit(model, { data: tensors(data), init: tensors(init), ...options, backend });
      const estimates: Record<string, number[]> = {};
      for (const name of Object.keys(expected.reconstruction)) {
        estimates[name] = Array.from((await fitted.reconstruct(name)).data);
      }
      return { backend: fitted.backend, loss: fitted.loss, estimates };
    },
    [fitCase, backend],
  );
  expect(got.backend).toBe(backend);
  expect(relativeError([got.loss], [fitCase.expected.loss])).toBeLessThan(caseTolerance(backend));
  for (const [name, { values }] of Object.entries<any>(fitCase.expected.reconstruction)) {
    expect(relativeError(got.estimates[name], values), name).toBeLessThan(caseTolerance(backend));
  }
}
