import type { Command } from 'commander';
import { addBackendFlags } from '../../shared/fit-flags.js';
import { numberFlag } from '../../shared/output.js';
import { addReadFlags, TABLE_FLAGS } from '../../shared/read-flags.js';
import type { LinksFlags } from './run.js';

export function addLinksCommand(program: Command): void {
  const links = program
    .command('links')
    .description('fit a model of a network, score it on test pairs, and list the likeliest missing links')
    .argument('<edges>', 'a table with two nodes a row, or an adjacency matrix')
    .option('--undirected', 'each link also holds in the other direction (the default if all are listed both ways)')
    .option(
      '--model <name>',
      'auto (the default), dirbn, eigenmodel, graphon, patches, triangles, hierarchy or spectral',
    )
    .option('--features <file>', 'a table with a row for each node, or one of nodes and tokens')
    .option(
      '--test <file>',
      'pairs to score: two nodes and a 0 or 1. Those that the edges have are hidden from the fit',
    )
    .option('--top <n>', 'list this many missing links (default 10, or none with --test)', numberFlag)
    .option('--node <id>', 'list only links from this node')
    .option('--rank <n>', 'communities or dimensions', numberFlag)
    .option('--iterations <n>', 'sweeps', numberFlag)
    .option('--burn-in <n>', 'sweeps that a sampler discards', numberFlag)
    .option('--seed <n>', 'seed of the fit', numberFlag)
    .option('--out <file>', 'save the model; or, to a .csv file, the scores of the test pairs or the list')
    .option('--checkpoint <model.npz>', 'save the fit every 50 sweeps, and on Ctrl-C')
    .option('--resume <model.npz>', 'go on from a saved fit')
    .option('--json', 'print one JSON object')
    .option('--quiet', 'show no progress');
  const group = 'Reading files (put edges=, features= or test= before a value to set it for one file):';
  addReadFlags(
    addBackendFlags(links),
    [...TABLE_FLAGS, 'axes', 'layout', 'rowNames', 'indexBase', 'idColumn'],
    group,
  ).action(async (edges: string, flags: LinksFlags) => (await import('./run.js')).runLinks(edges, flags));
}
