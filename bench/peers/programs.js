// The compiled peers that read a `.tns` file. Each times its own sweeps, which leaves out reading and sorting.
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { inFolder, tnsText } from '../files.js';
import { median } from '../timing.js';
import { outputOf } from './run.js';

const withTns = (X, work) =>
  inFolder(async (folder) => {
    const path = join(folder, 'X.tns');
    await writeFile(path, tnsText(X));
    return work(path);
  });

export const splatt = ({ X, rank }) =>
  withTns(X, (path) => {
    const output = outputOf('splatt', ['cpd', path, '-r', rank, '-t', 2, '-i', 40, '--tol', 0, '--nowrite']);
    const seconds = [...output.matchAll(/its =\s*\d+ \(([\d.]+)s\)/g)].map(([, time]) => Number(time));
    if (!seconds.length) throw new Error(`splatt printed no times:\n${output}`);
    return { sweep: 1000 * median(seconds) };
  });

/** A program that works out the three numerators of Poisson CP at rank 32, and prints its least time in milliseconds. */
export const limit = ({ X }) => withTns(X, (path) => ({ sweep: Number(outputOf('limit', [path])) }));
