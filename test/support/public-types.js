/** Walks the declarations of a built checkout, from its entries, to find the types that users meet and cannot import. */
import { readFileSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import ts from 'typescript';

const NAMED = ts.SymbolFlags.Class | ts.SymbolFlags.Interface | ts.SymbolFlags.TypeAlias | ts.SymbolFlags.Enum;

/** The name by which a node refers to a type or, after `typeof` or `extends`, to a value. */
function referenceIn(node) {
  if (ts.isTypeReferenceNode(node)) return node.typeName;
  if (ts.isExpressionWithTypeArguments(node)) return node.expression;
  if (ts.isImportTypeNode(node)) return node.qualifier;
  if (ts.isTypeQueryNode(node)) return node.exprName;
}

/** Each as `Name (its file), from Export > Type > …`. */
export function unexportedTypes(checkout) {
  const { exports } = JSON.parse(readFileSync(resolve(checkout, 'package.json'), 'utf8'));
  const entries = Object.entries(exports).flatMap(([name, conditions]) =>
    name === './package.json' ? [] : resolve(checkout, conditions.default.types),
  );
  const program = ts.createProgram(entries, { module: ts.ModuleKind.NodeNext, lib: ['lib.es5.d.ts'], types: [] });
  const checker = program.getTypeChecker();
  const target = (symbol) => (symbol?.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
  const exported = entries.flatMap((path) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(path))).map(target),
  );
  const ways = new Map(exported.map((symbol) => [symbol, []]));
  const fileOf = (symbol) => relative(checkout, symbol.declarations[0].getSourceFile().fileName);
  const isOurs = (symbol) => symbol?.declarations?.length && !/^\.\.|node_modules/.test(fileOf(symbol));
  for (const [symbol, way] of ways) {
    const visit = (node) => {
      const name = referenceIn(node);
      const met = name && target(checker.getSymbolAtLocation(name));
      if (isOurs(met) && !ways.has(met)) ways.set(met, [...way, symbol.name]);
      ts.forEachChild(node, visit);
    };
    symbol.declarations?.forEach(visit);
  }
  return [...ways]
    .filter(([symbol, way]) => way.length && symbol.flags & NAMED)
    .map(([symbol, way]) => `${symbol.name} (${fileOf(symbol)}), from ${way.join(' > ')}`);
}
