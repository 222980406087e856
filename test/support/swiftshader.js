// Plain JavaScript, so that benchmarks can import it without a build.
import { delimiter, join } from 'node:path';
import { canRunCarried, unpackCarried } from './carried.js';

/**
 * Gives SwiftShader to the processes that this one starts from now on. This one cannot have it: the library path is
 * read when a process starts. The driver is built for x64 Linux; other machines use their own.
 */
export function useSoftwareVulkan() {
  if (!canRunCarried) return;
  const directory = unpackCarried('swiftshader', ['swiftshader.tar']);
  const { env } = process;
  env.VK_ICD_FILENAMES = env.VK_DRIVER_FILES = join(directory, 'vk_swiftshader_icd.json');
  env.LD_LIBRARY_PATH = [directory, env.LD_LIBRARY_PATH].filter(Boolean).join(delimiter);
  env.XDG_RUNTIME_DIR ||= directory;
}
