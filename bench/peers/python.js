// The peers written in Python.
import { fileURLToPath } from 'node:url';
import { withSaved } from '../files.js';
import { outputOf } from './run.js';

/** Runs a script of this folder, and gives the JSON on the last line that it prints. */
export function python(script, args, input) {
  const path = fileURLToPath(new URL(script, import.meta.url));
  const output = outputOf(process.env.POLYAD_PYTHON ?? 'python3', ['-B', path, ...args], input);
  return JSON.parse(output.trim().split('\n').at(-1));
}

export const pythonPeer = ({ script, name, X, rank }) => withSaved(X, (folder) => python(script, [name, folder, rank]));
