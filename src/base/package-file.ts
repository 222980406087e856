import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';

/** A file of the installed package, wherever in it a bundler has put the caller. Node only. */
export const packageFile = (path: string): URL =>
  new URL(path, pathToFileURL(createRequire(import.meta.url).resolve('polyad/package.json')));
