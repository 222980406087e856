import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const FOLDER = process.env.POLYAD_DATA ?? fileURLToPath(new URL('../../shared/data', import.meta.url));

/** A path in the folder of real data, whose layout docs/accuracy.md gives. */
export const realData = (path) => resolve(FOLDER, path);
