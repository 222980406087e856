import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { commandLine } from '../support/command-line.js';
import { LONG_ONLY } from '../support/long.js';
import { circles, nameOf } from '../support/networks.js';
import { describeShared, sharedPath } from '../support/shared.js';

const { cwd, run, json, output, write } = commandLine();
const { links, pairs, linked } = circles();
const edges = links.map((link) => link.map(nameOf));
const hidden = pairs.filter((_, n) => linked[n]);
write('edges.csv', ['a,b', ...edges]);
write('all.csv', ['a,b', ...edges, ...hidden.map(([a, b]) => [b, a])]);
write('test.csv', ['a,b,link', ...pairs.map((pair, n) => [...pair, linked[n]]), 'n1,zoe,0']);

test('test pairs are scored, strangers too, and those among the edges are hidden from the fit', () => {
  const tested = json('links', 'all.csv', '--undirected', '--test', 'test.csv', '--out', 'model.npz');
  expect(tested).toMatchObject({
    model: 'auto',
    nodes: 45,
    links: edges.length,
    pairs: pairs.length + 1,
    missingLinks: [],
  });
  expect(tested.auc).toBeGreaterThan(0.85);
  expect(tested.warnings.join()).toContain('"zoe"');
  expect(output('predict', 'model.npz', 'test.csv')).toMatch(new RegExp(`^head,tail,score\n${pairs[0]},-?\\d`));
});

test('the list goes to a CSV file, in which a label stays text', () => {
  write('odd.csv', [
    'weight,source,target',
    ...edges.map((edge) => [2, ...edge.map((node) => `=${node}`)]),
    '0,=n0,=n44',
  ]);
  expect(json('links', 'odd.csv', '--undirected', '--top', '3', '--out', 'top.csv').links).toBe(edges.length);
  expect(readFileSync(join(cwd, 'top.csv'), 'utf8')).toMatch(/^head,tail,score\n('=n\d+,'=n\d+,[\d.]+\n){3}$/);
});

test('links that are all listed both ways are undirected, and a first row of nodes is no header', () => {
  const all = [...edges, ...hidden];
  write('both.csv', [...all, ...all.map(([a, b]) => [b, a])]);
  expect(json('links', 'both.csv', '--test', 'test.csv')).toMatchObject({ undirected: true, links: edges.length });
  write('bare.csv', ['ann,bob', 'bob,cy', 'cy,ann', 'cy,di', 'di,ed']);
  expect(json('links', 'bare.csv')).toMatchObject({ undirected: false, nodes: 5, links: 5 });
});

test('an adjacency matrix is read as one', LONG_ONLY, () => {
  const nodes = [...Array(45).keys()];
  const has = new Set(links.map(String));
  write('matrix.csv', [
    ['', ...nodes.map(nameOf)],
    ...nodes.map((a) => [nameOf(a), ...nodes.map((b) => Number(has.has(`${a},${b}`)))]),
  ]);
  expect(json('links', 'matrix.csv', '--undirected')).toMatchObject({ nodes: 45, links: edges.length });
});

test.each([
  [['a,b,link', 'n1,n2,1', 'n1,n3,2'], /line 3.*is not 0 or 1/],
  [['a,b', 'n1,n2'], /third column/],
  [['a,b,link', 'n1,n2,1'], /both 0 and 1/],
])('the test pairs %j are refused', (rows, message) => {
  write('bad.csv', rows);
  expect(run('links', 'edges.csv', '--test', 'bad.csv')).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(message),
  });
});

describeShared('real graphs', () => {
  test.each([
    ['cora', 0.85],
    ['ecoli-proteins', 0.81],
  ])('the default has, on %s, an AUC of at least %s', LONG_ONLY, (name, least) => {
    const file = (each: string) => sharedPath(`data/${name}/${each}.csv`);
    expect(json('links', file('edges'), '--undirected', '--test', file('test-pairs')).auc).toBeGreaterThan(least);
  });
});
