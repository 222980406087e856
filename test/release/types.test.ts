import { expect, test } from 'vitest';
import { folderWith } from '../support/folder.js';
import { unexportedTypes } from '../support/public-types.js';
import { repoPath } from '../support/start.js';

test('every named type in a public signature is exported', () => {
  expect(unexportedTypes(repoPath())).toEqual([]);
});

test('a hidden type is found as an argument, as a base, behind another and behind an import', () => {
  const checkout = folderWith({
    'package.json': JSON.stringify({ exports: { '.': { default: { types: './index.d.ts' } } } }),
    'index.d.ts': `export { run, type Options } from './own.js';
      export declare const later: () => import('./own.js').Result;`,
    'own.d.ts': `export declare function run<T>(input: Input<T>, options: Options): Date;
      export interface Options extends Base {}
      export interface Base { deep: Deep[] }
      export type Input<T> = T[];
      export class Deep {}
      export interface Result {}
      export interface Unreached {}`,
  });
  expect(unexportedTypes(checkout).sort()).toEqual([
    'Base (own.d.ts), from Options',
    'Deep (own.d.ts), from Options > Base',
    'Input (own.d.ts), from run',
    'Result (own.d.ts), from later',
  ]);
});
