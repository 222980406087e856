/** Bundles a module of an app for a page, into `main.js` and its chunks, with each bundler's default settings. */
import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import { build as esbuild } from 'esbuild';
import { build as vite } from 'vite';
import webpack from 'webpack';
import { folderWith } from '../support/folder.js';

interface Chunk {
  file: string;
  /** The paths of the modules that have code in it. */
  modules: string[];
  /** The files that it imports statically. */
  imports: string[];
}

type Bundler = (
  app: string,
  entry: string,
  out: string,
  minify: boolean,
) => Promise<{ chunks: Chunk[]; warnings: string[] }>;

const BUNDLERS: Record<string, Bundler> = {
  async webpack(app, entry, out, minify) {
    const config = {
      mode: 'production',
      context: app,
      entry: `./${entry}`,
      output: { path: out },
      performance: false,
      optimization: { minimize: minify },
    };
    const stats = await new Promise<webpack.Stats>((done, fail) =>
      webpack(config as webpack.Configuration, (error, stats) => (error ? fail(error) : done(stats!))),
    );
    const { chunkGraph, chunks, errors, warnings } = stats.compilation;
    const pathsOf = (module) => module.modules?.flatMap(pathsOf) ?? module.resource ?? [];
    return {
      chunks: [...chunks].map((chunk) => ({
        file: [...chunk.files][0],
        modules: chunkGraph.getChunkModules(chunk).flatMap(pathsOf),
        imports: [],
      })),
      warnings: [...errors, ...warnings].map(({ message }) => message),
    };
  },

  async esbuild(app, entry, out, minify) {
    const { metafile, warnings } = await esbuild({
      ...{ absWorkingDir: app, entryPoints: { main: entry }, outdir: out, metafile: true, logLevel: 'silent' },
      ...{ bundle: true, splitting: true, format: 'esm', minify },
    });
    const nameOf = (path: string) => resolve(app, path).slice(out.length + 1);
    return {
      chunks: Object.entries(metafile.outputs).map(([path, { inputs, imports }]) => ({
        file: nameOf(path),
        modules: Object.keys(inputs).filter((input) => inputs[input].bytesInOutput),
        imports: imports.filter(({ kind }) => kind === 'import-statement').map((each) => nameOf(each.path)),
      })),
      warnings: warnings.map(({ text }) => text),
    };
  },

  async vite(app, entry, out, minify) {
    const warnings: string[] = [];
    const rolldownOptions = {
      input: join(app, entry),
      output: { entryFileNames: 'main.js' },
      checks: { pluginTimings: false },
      onwarn: ({ message }) => void warnings.push(message),
    };
    const { output }: any = await vite({
      root: app,
      logLevel: 'silent',
      build: { outDir: out, minify, rolldownOptions },
    });
    return {
      chunks: output.map(({ fileName, modules = {}, imports = [] }) => ({
        file: fileName,
        modules: Object.keys(modules).filter((id) => modules[id].renderedLength),
        imports,
      })),
      warnings,
    };
  },
};

export const BUNDLER_NAMES = Object.keys(BUNDLERS);

/** `first` is what a page loads before it runs: the entry, and all that it imports statically. */
export async function bundleForPage(bundler: string, app: string, entry: string, { minify = true } = {}) {
  const root = folderWith({
    'index.html': '<link rel="icon" href="data:,"><body><script type="module" src="main.js"></script>',
  });
  const { chunks, warnings } = await BUNDLERS[bundler](app, entry, root, minify);
  const files = new Set(['main.js']);
  for (const name of files) for (const each of chunks.find(({ file }) => file === name)!.imports) files.add(each);
  const first = {
    modules: chunks.flatMap(({ file, modules }) => (files.has(file) ? modules : [])),
    gzipped: [...files].reduce((total, file) => total + gzipSync(readFileSync(join(root, file))).length, 0),
  };
  return { root, warnings, first, modules: chunks.flatMap(({ modules }) => modules) };
}
