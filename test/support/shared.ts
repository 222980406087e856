import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { describe } from 'vitest';
import { dense } from '../../src/tensor/dense.js';
import { sparse } from '../../src/tensor/sparse.js';

/** A path in the folder of conformance cases and real data that may lie beside the checkout. */
export const sharedPath = (path = '') => fileURLToPath(new URL(`../../../shared/${path}`, import.meta.url));

export const hasShared = existsSync(sharedPath('cases'));

/** A suite that reads that folder. Without it, the suite is skipped and says so. */
export function describeShared(name: string, body: () => void) {
  if (hasShared) return describe(name, body);
  console.warn(`skipped "${name}": ../shared is not there`);
  return describe(name, (test) => test.skip('needs ../shared', () => {}));
}

export function caseTensor(json) {
  const values = json.values.map((value) => value ?? NaN);
  return json.coords ? sparse({ ...json, values }) : dense(values, json.shape);
}

export const caseTensors = (group = {}) =>
  Object.fromEntries(Object.entries(group).map(([name, json]) => [name, caseTensor(json)]));

export function readCases(prefix: string) {
  return readdirSync(sharedPath('cases'))
    .filter((file) => file.startsWith(prefix) && file.endsWith('.json'))
    .map((file) => ({ ...JSON.parse(readFileSync(sharedPath(`cases/${file}`), 'utf8')), name: file.slice(0, -5) }));
}
