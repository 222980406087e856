// Plain JavaScript, so that benchmarks can import it without a build.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { brotliDecompressSync } from 'node:zlib';

const MODULES = fileURLToPath(new URL('../../node_modules', import.meta.url));

/** Unpacks SwiftShader and its Vulkan loader once, and gives their directory. */
function unpack() {
  const source = join(MODULES, '@sparticuz/chromium');
  const { version } = JSON.parse(readFileSync(join(source, 'package.json'), 'utf8'));
  const directory = join(MODULES, '.cache', `swiftshader-${version}`);
  if (existsSync(directory)) return directory;
  mkdirSync(dirname(directory), { recursive: true });
  const draft = mkdtempSync(`${directory}-`);
  try {
    const input = brotliDecompressSync(readFileSync(join(source, 'bin/swiftshader.tar.br')));
    execFileSync('tar', ['-x', '--no-same-owner', '-f', '-', '-C', draft], { input });
    renameSync(draft, directory);
  } catch (error) {
    rmSync(draft, { recursive: true, force: true });
    // Another process may have finished first.
    if (!existsSync(directory)) throw error;
  }
  return directory;
}

/**
 * Gives SwiftShader to the processes that this one starts from now on. This one cannot have it: the library path is
 * read when a process starts. The driver is built for x64 Linux; other machines use their own.
 */
export function useSoftwareVulkan() {
  if (process.platform !== 'linux' || process.arch !== 'x64') return;
  const directory = unpack();
  const { env } = process;
  env.VK_ICD_FILENAMES = env.VK_DRIVER_FILES = join(directory, 'vk_swiftshader_icd.json');
  env.LD_LIBRARY_PATH = [directory, env.LD_LIBRARY_PATH].filter(Boolean).join(delimiter);
  env.XDG_RUNTIME_DIR ||= directory;
}
