// Asks the engine which methods serve each prior on each likelihood. Run it after a build to update docs/methods.md.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format } from 'prettier';
import { INDEX, OPERAND } from '../dist/factorization/language/vocabulary.js';
import { LIKELIHOODS } from '../dist/factorization/likelihoods/index.js';
import { PRIORS } from '../dist/factorization/priors/index.js';
import { METHOD_NAMES } from '../dist/factorization/solvers/methods.js';
import { explain } from '../dist/index.js';

export const PAGE = fileURLToPath(new URL('../docs/methods.md', import.meta.url));
const ONES = Array.from({ length: 3 }, () => [1, 1, 1]);
const IDENTITY = ONES.map((row, i) => row.map((_, j) => Number(i === j)));

/** Small models with the prior, or none, on A. It is a vector in one and a matrix in the others, with an sd or without. */
function* examplesOf(likelihood, prior) {
  const rows = Object.entries(PRIORS[prior]?.options ?? {});
  const power = LIKELIHOODS[likelihood].options?.power ? ', power=1.5' : '';
  const other = LIKELIHOODS[likelihood].formsOf({}).isChance ? '; B ~ dirichlet()' : '';
  for (const indices of [['i'], ['i', 'j'], ['j', 'i']]) {
    const free = [...indices];
    const valueOf = ({ expected }) =>
      ({ [INDEX.expected]: () => free.shift(), [OPERAND.expected]: () => 'F[i,f]' })[expected]?.() ?? 1;
    const required = rows.filter(([, row]) => row.required).map(([name, row]) => `${name}=${valueOf(row)}`);
    for (const stated of [required, [...required, 'sd=1']]) {
      const priors = prior ? `; A ~ ${prior}(${stated})` : '';
      const text = `X[i,j] ~ ${likelihood}(A[${indices}] B[j]${power})${priors}${other}`;
      yield [text, { X: ONES, ...(text.includes('F[') && { F: IDENTITY }) }];
    }
  }
}

async function methodsFor(likelihood, prior) {
  const served = new Set();
  for (const method of METHOD_NAMES) {
    for (const [text, data] of examplesOf(likelihood, prior)) {
      const plan = !served.has(method) && (await explain(text, { data, method }).catch(() => undefined));
      // A method that hands the model to another does not count.
      if (plan && (method === 'auto' || plan.method === method)) served.add(method);
    }
  }
  // The page says these two in a sentence.
  if (served.has('auto') !== served.size > 0 || served.has('map') !== served.has('als'))
    throw new Error(`${[...served]} serve ${prior} on ${likelihood}: rewrite what the page says of auto and map`);
  return [...served].filter((method) => method !== 'auto' && method !== 'map').join(' ');
}

/** Adds a name to those that have these cells. */
const addTo = (groups, cells, name) => groups.set(cells.join('|'), [...(groups.get(cells.join('|')) ?? []), name]);

/** The page, with the table as it is now. Likelihoods that are served alike share a column, and such priors a row. */
export async function pageWithTable() {
  const priors = [undefined, ...Object.keys(PRIORS)];
  const columns = new Map();
  for (const likelihood of Object.keys(LIKELIHOODS)) {
    const cells = [];
    for (const prior of priors) cells.push(await methodsFor(likelihood, prior));
    addTo(columns, cells, `\`${likelihood}\``);
  }
  const lines = new Map();
  priors.forEach((prior, n) =>
    addTo(
      lines,
      [...columns.keys()].map((cells) => cells.split('|')[n]),
      prior ? `\`${prior}\`` : 'None',
    ),
  );
  const rows = [
    ['Prior', ...[...columns.values()].map((names) => names.join(', '))],
    Array(columns.size + 1).fill('---'),
    ...[...lines].map(([cells, names]) => [names.join(', '), cells]),
  ];
  const table = rows.map((row) => `| ${row.join(' | ')} |\n`).join('');
  const page = readFileSync(PAGE, 'utf8').replace(
    /(<!-- scripts\/method-table.js.*\n\n)(\|.*\n)*/,
    (_, mark) => mark + table,
  );
  return format(page, { parser: 'markdown' });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeFileSync(PAGE, await pageWithTable());
