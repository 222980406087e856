// What the package @sparticuz/chromium carries. Plain JavaScript, so that benchmarks can import it without a build.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { brotliDecompressSync } from 'node:zlib';
import { repoPath } from './start.js';

const SOURCE = repoPath('node_modules/@sparticuz/chromium');

/** Its programs are built for x64 Linux. */
export const canRunCarried = process.platform === 'linux' && process.arch === 'x64';

/** Unpacks some of its archives and programs into one directory, once, and gives that. */
export function unpackCarried(name, files) {
  const { version } = JSON.parse(readFileSync(join(SOURCE, 'package.json'), 'utf8'));
  const directory = repoPath(`node_modules/.cache/${name}-${version}`);
  if (existsSync(directory)) return directory;
  mkdirSync(dirname(directory), { recursive: true });
  const draft = mkdtempSync(`${directory}-`);
  try {
    for (const file of files) {
      const input = brotliDecompressSync(readFileSync(join(SOURCE, 'bin', `${file}.br`)));
      if (file.endsWith('.tar')) execFileSync('tar', ['-x', '--no-same-owner', '-f', '-', '-C', draft], { input });
      else writeFileSync(join(draft, file), input, { mode: 0o755 });
    }
    renameSync(draft, directory);
  } catch (error) {
    rmSync(draft, { recursive: true, force: true });
    // Another process may have finished first.
    if (!existsSync(directory)) throw error;
  }
  return directory;
}
