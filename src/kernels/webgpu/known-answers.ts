/** Small dispatches whose answers are known, for what the shaders assume of a device and some drivers get wrong. */
import { mix, unitInterval } from '../../math/random.js';
import { ATOMICS, functionsShader, LOOPS, storageBarrierShader, teamSumsShader } from '../../shaders/check.js';
import { add, div, exp, ifLess, input, log, sqrt, uniform, type Expr } from '../formulas/expr.js';
import { logOfRatio } from '../formulas/functions.js';
import { inverseNormalCdf, logNormalCdf } from '../formulas/normal.js';
import { digammaLessLog, stirlingError } from '../formulas/special.js';
import type { Dispatch } from './dispatch.js';
import { emitFormulas } from './formula.js';
import type { Limits } from './limits.js';

export interface KnownAnswers extends Omit<Dispatch, 'arrays'> {
  readonly given?: readonly number[];
  readonly expected: readonly number[];
  /** What each answer is, where they differ in kind. */
  readonly names?: readonly string[];
  /** Relative. Without it, the answers are exact. */
  readonly tolerance?: number;
}

/** Mesa's software drivers end a shader's loops after 65,535 turns in all. Two loops of this many pass that twice over. */
const TURNS = 2 ** 16;
/** The widest workgroup of any shader. */
const MOST_LANES = 256;

/**
 * A formula, its argument and its value. Fast math may reorder sums, or blend the sides of a `select`, and WGSL allows it.
 * So these are the library's own functions where that would cost them their digits, and no device fails for less.
 */
const FUNCTIONS: [name: string, formula: (x: Expr) => Expr, x: number, value: number][] = [
  ['exp', exp, -69, 1.0806393e-30],
  ['log', log, 1e-37, -85.195648],
  ['sqrt', sqrt, 2e-30, 1.4142136e-15],
  ['a reciprocal', (x) => div(1, x), 1e-36, 1e36],
  ['the log of a ratio near 1', (x) => logOfRatio(x, 3e6), 3000001, 3.3333328e-7],
  ['a choice beside an infinity', (x) => ifLess(0, x, add(div(1, x), log(x)), 2), 0, 2],
  ['digamma', digammaLessLog, 1, -0.57721566],
  ['log-gamma', stirlingError, 0.5, 0.15342641],
  ['the normal distribution', logNormalCdf, -10, -53.231285],
  ['the normal quantile', inverseNormalCdf, 1 - 2 ** -24, 5.2947041],
  ['a random draw', (x) => uniform(x, 2, 3), 1, unitInterval([0, 1, 2, 3].reduce(mix, 0))],
];

const numbers = (count: number, numberAt: (n: number) => number): number[] =>
  Array.from({ length: count }, (_, n) => numberAt(n));

function loops(): KnownAnswers {
  let hash = 0;
  const expected = numbers(2, () => {
    for (let turn = 0; turn < TURNS; turn++) hash = mix(hash, turn);
    return unitInterval(hash);
  });
  return { label: 'long loops', source: LOOPS, parameters: { turns: TURNS }, workgroupSize: 1, groups: 1, expected };
}

function teamSums(label: string, lanes: number, size: number, subgroupSize: number): KnownAnswers {
  const sums = numbers(lanes / size, (team) =>
    numbers(size, (k) => (team * size + k) ** 2 + 1).reduce((a, b) => a + b),
  );
  const expected = numbers(lanes, (lane) => sums[Math.floor(lane / size)]);
  const source = teamSumsShader({ lanes, size, spacing: 1, subgroupSize });
  return { label, source, workgroupSize: lanes, groups: 1, expected };
}

function functions(): KnownAnswers {
  const formulas = FUNCTIONS.map(([, formula], n) => formula(input(n)));
  const { helpers, lines, results } = emitFormulas(formulas, (n) => `load_given(${n}u)`);
  return {
    label: 'special functions',
    source: functionsShader(helpers, lines, results),
    workgroupSize: 1,
    groups: 1,
    names: FUNCTIONS.map(([name]) => name),
    given: FUNCTIONS.map(([, , x]) => x),
    expected: FUNCTIONS.map(([, , , value]) => value),
    // Ten times what the errors that WGSL allows in log, exp and division can add up to here.
    tolerance: 2e-4,
  };
}

/** What no job can do without. */
export function requiredAnswers(limits: Limits): KnownAnswers[] {
  const lanes = Math.min(MOST_LANES, limits.workgroupSize);
  return [
    loops(),
    teamSums('workgroup memory', lanes, lanes, 1),
    {
      label: 'storage barriers',
      source: storageBarrierShader(lanes),
      workgroupSize: lanes,
      groups: 1,
      expected: numbers(lanes, (lane) => lanes - lane),
    },
    { label: 'atomics', source: ATOMICS, workgroupSize: 64, groups: 4, expected: [128, 256] },
    functions(),
  ];
}

/**
 * `lanes.ts` numbers lanes as if every subgroup but the last were full, which WGSL does not promise. A workgroup of two
 * lanes has a partial subgroup on any device, and the widest has several subgroups.
 */
export function subgroupAnswers({ workgroupSize, subgroupSize }: Limits): KnownAnswers[] {
  const widths = [2, Math.min(MOST_LANES, workgroupSize)];
  return widths.map((lanes) => teamSums('subgroups', lanes, Math.min(lanes, subgroupSize), subgroupSize));
}
