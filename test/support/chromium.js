import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { canRunCarried, unpackCarried } from './carried.js';
import { repoPath } from './start.js';

/** The path of the browser that `CHROMIUM` names, or else of one on the PATH, if there is one. */
export function findChromium() {
  const folders = process.env.PATH.split(delimiter);
  const paths = ['chromium', 'chromium-browser', 'google-chrome'].flatMap((name) =>
    folders.map((folder) => join(folder, name)),
  );
  return process.env.CHROMIUM ?? paths.find((path) => existsSync(path));
}

export const hasTestBrowser = () => canRunCarried || Boolean(findChromium());

/**
 * How Playwright starts the browser of the tests. Unless `CHROMIUM` names another, that is the one among the development
 * dependencies where it can run, with its own libraries and fonts, so that a test sees the same on every machine.
 */
export function testBrowser() {
  // The software Vulkan that Node's tests are given need not be the one that Chromium was built with.
  const { VK_ICD_FILENAMES: _icd, VK_DRIVER_FILES: _driver, LD_LIBRARY_PATH: _libraries, ...env } = process.env;
  if (process.env.CHROMIUM || !canRunCarried) return { executablePath: findChromium(), env };
  const directory = unpackCarried('chromium', ['chromium', 'swiftshader.tar', 'al2023.tar', 'fonts.tar']);
  const own = {
    LD_LIBRARY_PATH: join(directory, 'lib'),
    FONTCONFIG_FILE: repoPath('test/support/fonts.conf'),
    XDG_DATA_HOME: directory,
  };
  return { executablePath: join(directory, 'chromium'), env: { ...env, ...own } };
}
