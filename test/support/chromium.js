import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** The path of the browser to test in, if there is one. */
export function findChromium() {
  const folders = process.env.PATH.split(delimiter);
  const paths = ['chromium', 'chromium-browser', 'google-chrome'].flatMap((name) =>
    folders.map((folder) => join(folder, name)),
  );
  return process.env.CHROMIUM ?? paths.find((path) => existsSync(path));
}
