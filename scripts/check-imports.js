// Checks that imports in src/ point down the layers and form no cycle. Imports of types alone count for the layers only.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const LAYERS = [
  'base',
  'math',
  'tensor',
  'io',
  'shaders',
  'kernels',
  ...'language plan problem delta kalman likelihoods updates priors solvers result run tasks mpi'
    .split(' ')
    .map((folder) => join('factorization', folder)),
  'models',
  'index.ts',
  'node.ts',
  'graphs.ts',
  'web',
  'cli',
];
const root = fileURLToPath(new URL('../src', import.meta.url));
const layerOf = (file) => LAYERS.findIndex((layer) => file === layer || file.startsWith(layer + sep));

function importsIn(file, text) {
  return ts
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName }) => relative(root, join(root, dirname(file), fileName.replace(/\.js$/, '.ts'))))
    .filter((target) => target.endsWith('.ts') && existsSync(join(root, target)));
}

const problems = [];
const graph = new Map();
for (const file of readdirSync(root, { recursive: true }).filter((name) => /(?<!\.d)\.ts$/.test(name))) {
  const text = readFileSync(join(root, file), 'utf8');
  if (layerOf(file) < 0) problems.push(`${file} is in no layer`);
  for (const target of importsIn(file, text)) {
    if (layerOf(target) > layerOf(file)) problems.push(`${file} imports ${target}, which is in a higher layer`);
  }
  const compilerOptions = { module: 'esnext', target: 'esnext', verbatimModuleSyntax: true };
  graph.set(file, importsIn(file, ts.transpileModule(text, { compilerOptions }).outputText));
}

const done = new Set();
function visit(file, path) {
  if (path.includes(file)) problems.push(`import cycle: ${[...path.slice(path.indexOf(file)), file].join(' → ')}`);
  else if (!done.has(file)) for (const target of graph.get(file) ?? []) visit(target, [...path, file]);
  done.add(file);
}
for (const file of graph.keys()) visit(file, []);

for (const problem of problems) console.error(problem);
process.exitCode = problems.length ? 1 : 0;
