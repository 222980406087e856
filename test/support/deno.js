// Plain JavaScript, so that it runs without a build.
import { existsSync, readdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { repoPath, start } from './start.js';

const DENO = repoPath('node_modules/.bin/deno');
const DRIVERS = '/usr/share/vulkan/icd.d';
/** Deno is to use the packages that are installed, and to fetch and write nothing. */
const FLAGS = [
  '--allow-all',
  '--unstable-webgpu',
  '--no-config',
  '--no-lock',
  '--no-remote',
  '--node-modules-dir=manual',
];

function findLavapipe() {
  const name = existsSync(DRIVERS) && readdirSync(DRIVERS).find((file) => file.startsWith('lvp_icd'));
  return name ? join(DRIVERS, name) : undefined;
}

/** What this machine lacks for running on `driver`, which is "swiftshader" or "lavapipe". */
export function lackFor(driver) {
  if (!existsSync(DENO)) return 'the package deno is not installed';
  if (process.platform !== 'linux' || process.arch !== 'x64') return 'the software drivers are for x64 Linux';
  if (driver === 'lavapipe' && !findLavapipe()) return "Debian's mesa-vulkan-drivers is not installed";
}

/** Starts a script under Deno, whose WebGPU is wgpu. This process must have called `useSoftwareVulkan`. */
export function startDeno(driver, args, options = {}) {
  const file = driver === 'lavapipe' ? findLavapipe() : process.env.VK_DRIVER_FILES;
  const env = {
    ...process.env,
    VK_ICD_FILENAMES: file,
    VK_DRIVER_FILES: file,
    DENO_WEBGPU_BACKEND: 'vulkan',
    DENO_NO_UPDATE_CHECK: '1',
    DENO_DIR: join(process.env.XDG_CACHE_HOME ?? tmpdir(), 'deno'),
    NO_COLOR: '1',
  };
  return start(DENO, ['run', ...FLAGS, ...args], { env, ...options });
}
