import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatModel } from '../../../src/factorization/language/format.js';
import { parseModel } from '../../../src/factorization/solvers/vocabulary.js';
import { explain, ModelError, PolyadError } from '../../../src/index.js';
import { LONG, runsOf } from '../../support/long.js';

const MODEL = `# ratings, and a side table
R[u,i] ~ gaussian(mu[] + b[u] + U[u,r] * V[i,r], weight=0.5); S[i,f] ~ tweedie(V[i,r] F[f,r],
  power=1.5)
U ~ normal(sd=1e-1)
F ~ gamma(shape=2, rate=.5)`;

test('comments, semicolons, stars, scalars and continued lines mean what the manual says', () => {
  expect(formatModel(parseModel(MODEL)).split('\n')).toEqual([
    'R[u,i] ~ gaussian(mu[] + b[u] + U[u,r] V[i,r], weight=0.5)',
    'S[i,f] ~ tweedie(V[i,r] F[f,r], power=1.5)',
    'U ~ normal(sd=0.1)',
    'F ~ gamma(shape=2, rate=0.5)',
  ]);
});

test('a mistake gets its line, a caret under the place, and what would be right', () => {
  expect(() => parseModel('# counts\r\nX[i,j] ~ poison(W[i,r] H[r,j])')).toThrow(
    /^model line 2: "poison" is not a likelihood: use gaussian, poisson, .*\n {2}X\[i,j\] ~ poison\(W\[i,r\] H\[r,j\]\)\n {11}\^$/,
  );
});

test.each([
  ['', /needs an observation/],
  ['X[i,j] ~ poisson(W[i,r] D[r,r] H[r,j])', /D repeats the index r; write a diagonal as a vector/],
  [
    'X[i,j] ~ poisson(W[i,r] H[r,j]\nW ~ gamma()',
    /line 1: expected another factor, \+, a comma or \), but found the end/,
  ],
  ['X[i] ~ poisson(mu + a[i])', /a scalar is mu\[\]/],
  ['X[i] ~ poisson(a[i] - b[i])', /found "-"/],
  ['X[i] ~ tweedie(a[i])', /tweedie needs power=/],
  ['X[i] ~ poisson(a[i], weight=-1)', /weight must be a positive number/],
  ['X[i] ~ poisson(a[i], power=1)', /"power" is not an option; poisson takes weight=/],
  ['X[i] ~ poisson(a[i]); a[i] ~ gamma(shape=2)', /A prior is written without brackets/],
  ['X[i] ~ poisson(a[i]); b ~ gamma(shape=2)', /b stands in no product; they hold a/],
  ['X[i] ~ poisson(a[i]); a ~ gamma(); a ~ normal()', /a has two priors/],
  ['X[i,j] ~ poisson(a[i] a[i,j])', /differ in their number of indices/],
  ['X[i] ~ gaussian(a[i]); a ~ randomwalk(over=t)', /over=t is not an index of a\[i\]/],
  ['X[i] ~ gaussian(a[i]); X[i] ~ poisson(a[i])', /X is observed twice/],
  ['X[i] ~ constructor(a[i])', /not a likelihood/],
])('%j is refused', (text, message) => {
  expect(() => parseModel(text)).toThrow(message);
  expect(() => parseModel(text)).toThrow(ModelError);
});

const PIECES = [...'[](),~+*=-;#\n i', 'r', 'U', '1e400', '0', 'gamma', 'weight', '__proto__', 'é', '\0', '\ud800'];
const damaged = (text: string) =>
  fc
    .array(fc.tuple(fc.nat(text.length), fc.nat(6), fc.constantFrom('', ...PIECES)), { minLength: 1, maxLength: 3 })
    .map((edits) =>
      edits.reduce((result, [at, cut, piece]) => result.slice(0, at) + piece + result.slice(at + cut), text),
    );

test('any text either parses to a model that prints back to itself, or gets a model error', LONG, () => {
  const check = (text: string) => {
    let printed;
    try {
      printed = formatModel(parseModel(text));
    } catch (error) {
      return void expect(error).toBeInstanceOf(ModelError);
    }
    expect(formatModel(parseModel(printed))).toBe(printed);
  };
  const soup = fc.array(fc.constantFrom(...PIECES)).map((pieces) => pieces.join(''));
  fc.assert(fc.property(fc.oneof(damaged(MODEL), soup, fc.string({ unit: 'binary' })), check), {
    seed: 1,
    numRuns: runsOf(5000),
  });
});

test('a damaged model is planned or refused, and never crashes the planner', LONG, async () => {
  const options = {
    data: {
      X: [
        [1, 2, 0],
        [3, NaN, 1],
      ],
    },
    sizes: { r: 2 },
  };
  const check = async (text: string) => {
    const outcome = await explain(text, options).catch((error) => error);
    expect(outcome instanceof PolyadError || outcome.operations > 0, String(outcome.stack)).toBe(true);
  };
  await fc.assert(fc.asyncProperty(damaged('X[i,j]~poisson(U[i,r] V[j,r]+b[i]);U~gamma()'), check), {
    seed: 2,
    numRuns: runsOf(2000),
  });
});
