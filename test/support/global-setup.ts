import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { useSoftwareVulkan } from './swiftshader.js';

/** Node is not built with the address sanitizer, so its library has to be loaded before Node's own. */
function sanitize() {
  const LD_PRELOAD = execFileSync('gcc', ['-print-file-name=libasan.so'], { encoding: 'utf8' }).trim();
  const CC = 'gcc -fsanitize=address';
  Object.assign(process.env, { CC, LD_PRELOAD, ASAN_OPTIONS: 'detect_leaks=0' });
}

export default function setUp(project) {
  useSoftwareVulkan();
  const scratch = mkdtempSync(join(tmpdir(), 'polyad-'));
  project.provide('scratch', scratch);
  process.env.XDG_CACHE_HOME = join(scratch, 'cache');
  if (project.vite.config.mode === 'sanitized') sanitize();
  return () => rmSync(scratch, { recursive: true, force: true });
}
