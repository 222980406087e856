/** The public interface of a built checkout, as lists of names. Plain JavaScript, for the script that records a release. */
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import ts from 'typescript';
import { outputOf } from './start.js';

const ENTRIES = { polyad: '.', 'polyad/node': './node' };
const manifestOf = (checkout) => JSON.parse(readFileSync(resolve(checkout, 'package.json'), 'utf8'));

/** The file that an entry of the package's `exports` leads to under these conditions, however they are nested. */
function targetOf(checkout, entry, conditions) {
  let target = manifestOf(checkout).exports[entry];
  while (typeof target === 'object')
    target = target[Object.keys(target).find((key) => [...conditions, 'default'].includes(key))];
  return resolve(checkout, target);
}

/** What Node gives for an entry of the package's `exports`. */
export const importEntry = (checkout, entry) => import(pathToFileURL(targetOf(checkout, entry, ['node'])).href);

/** The exports at run time, with the properties of functions, such as `cp.model`, and the methods of classes. */
async function valuesOf(checkout, entry) {
  return Object.entries(await importEntry(checkout, entry)).flatMap(([name, value]) => {
    const methods = [];
    for (const key of Object.getOwnPropertyNames(value.prototype ?? {})) if (key !== 'constructor') methods.push(key);
    // A named model's recipe is internal: the declarations leave it out.
    const properties = Object.keys(value).filter((key) => key !== 'recipe');
    return [name, ...properties.map((key) => `${name}.${key}`), ...methods.map((key) => `${name}#${key}`)];
  });
}

/** The exports of a file of declarations, with the public members of its classes, even those exported only as types. */
function declarationsOf(program, path) {
  const checker = program.getTypeChecker();
  const isPublic = ({ name, valueDeclaration }) =>
    !/^(#|__#)/.test(name) &&
    !(
      valueDeclaration &&
      ts.getCombinedModifierFlags(valueDeclaration) & ts.ModifierFlags.NonPublicAccessibilityModifier
    );
  return checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(path))).flatMap((exported) => {
    const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
    if (checker.isUnknownSymbol(symbol)) return [];
    const members = symbol.flags & ts.SymbolFlags.Class ? checker.getDeclaredTypeOfSymbol(symbol).getProperties() : [];
    return [exported.name, ...members.filter(isPublic).map(({ name }) => `${exported.name}#${name}`)];
  });
}

/** By command, the flags in its help. One that takes a value ends in `=`. */
async function commandsOf(checkout) {
  const help = (...command) =>
    outputOf(process.execPath, [resolve(checkout, manifestOf(checkout).bin.polyad), ...command, '--help']);
  const names = [...(await help()).split('Commands:')[1].matchAll(/^ {2}([\w-]+)/gm)].map(([, name]) => name);
  const commands = {};
  for (const name of names.filter((each) => each !== 'help')) {
    const lines = [...(await help(name)).matchAll(/^ {2}(-[\w-]+(?:, -[\w-]+)*)( [<[])?/gm)];
    commands[`polyad ${name}`] = lines.flatMap(([, flags, value]) =>
      flags.split(', ').map((flag) => flag + (value ? '=' : '')),
    );
  }
  return commands;
}

/** Sorted lists of names, by the part of the interface. */
export async function interfaceOf(checkout) {
  const typesOf = (entry) => targetOf(checkout, entry, ['types']);
  const options = { module: ts.ModuleKind.NodeNext, lib: ['lib.es5.d.ts'], types: [] };
  const program = ts.createProgram(Object.values(ENTRIES).map(typesOf), options);
  const parts = {};
  for (const [name, entry] of Object.entries(ENTRIES)) {
    parts[`the values of ${name}`] = await valuesOf(checkout, entry);
    parts[`the declarations of ${name}`] = declarationsOf(program, typesOf(entry));
  }
  Object.assign(parts, await commandsOf(checkout));
  for (const names of Object.values(parts)) names.sort();
  return parts;
}
