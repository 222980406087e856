/** Emits formulas on vectors. */
import { MIX, MIX_OFFSET } from '../../math/random.js';
import { inOrder, type Expr, type Operator } from '../formulas/expr.js';
import { factorial } from '../formulas/functions.js';
import { bits, vec, words, type Code, type FunctionBuilder } from './code.js';
import { range } from './lanes.js';

/** The layout of a float, the largest argument of `exp`, and the terms after which the two series are lost in rounding. */
const FORMATS = {
  f32: { fractionBits: 23, bias: 127, largest: 88, logTerms: 5, expTerms: 8 },
  f64: { fractionBits: 52, bias: 1023, largest: 709, logTerms: 10, expTerms: 14 },
};

/** log 2 in two parts, the first with so few bits that its product with an exponent is exact. */
const LN2_HIGH = 0.693359375;
const LN2_LOW = -2.1219444005469057e-4;

function series(x: Code, terms: number, coefficient: (k: number) => number): Code {
  return range(terms)
    .map((k) => vec.const(coefficient(k)))
    .reduceRight((rest, c) => vec.multiplyAdd(rest, x, c));
}

/** Splits x into 2^e × m with m within √2 of 1, and takes log m = 2 artanh((m − 1) / (m + 1)) by its series. */
function emitLog(code: FunctionBuilder, x: Code): Code {
  const { fractionBits, bias, logTerms } = FORMATS[code.target.precision];
  const one = vec.const(1);
  // The subnormal float whose bits are those of 1 less those of √½.
  const carry = vec.const((2 - Math.SQRT2) * 2 ** (1 - bias));
  const biased = code.local(bits.shr(bits.add(x, carry), fractionBits));
  const m = code.local(bits.sub(bits.add(x, one), bits.shl(biased, fractionBits)));
  // The last bit of 2^fractionBits is worth 1.
  const e = vec.sub(bits.add(biased, vec.const(2 ** fractionBits)), vec.const(2 ** fractionBits + bias));
  const s = code.local(vec.div(vec.sub(m, one), vec.add(m, one)));
  const logM = vec.mul(
    s,
    series(code.local(vec.mul(s, s)), logTerms, (k) => 2 / (2 * k + 1)),
  );
  return vec.multiplyAdd(e, vec.const(Math.LN2), logM);
}

/** Takes 2^n × exp(r), with r within log(2) / 2 of 0. It is 0 below the normal range, and stays finite above it. */
function emitExp(code: FunctionBuilder, x: Code): Code {
  const { fractionBits, bias, largest, expTerms } = FORMATS[code.target.precision];
  const clamped = code.local(vec.min(vec.max(x, vec.const(-largest)), vec.const(largest)));
  const n = code.local(vec.nearest(vec.mul(clamped, vec.const(Math.LOG2E))));
  const r = code.local(vec.multiplyAdd(n, vec.const(-LN2_LOW), vec.multiplyAdd(n, vec.const(-LN2_HIGH), clamped)));
  // Adding 2^fractionBits moves the biased exponent into the low bits.
  const scale = bits.shl(vec.add(n, vec.const(2 ** fractionBits + bias)), fractionBits);
  return vec.mul(
    series(r, expTerms, (k) => 1 / factorial(k)),
    scale,
  );
}

/** `mix` of `math/random.ts`. */
export function emitMix(code: FunctionBuilder, state: Code, word: Code): Code {
  const scramble = (value: Code, shift: number): Code => {
    const x = code.local(value);
    return words.xor(x, words.shr(x, shift));
  };
  const start = scramble(words.add(words.add(state, word), words.const(MIX_OFFSET)), 16);
  return scramble(words.mul(scramble(words.mul(start, words.const(MIX[0])), 15), words.const(MIX[1])), 16);
}

/** `unitInterval` of `math/random.ts`. It has 23 bits in either precision, so that all back ends draw alike. */
export function emitUnitInterval(hash: Code): Code {
  return vec.mul(vec.add(vec.fromWords(words.shr(hash, 9)), vec.const(0.5)), vec.const(2 ** -23));
}

function emitOperator(code: FunctionBuilder, op: Operator, args: Code[], positions: Code): Code {
  switch (op) {
    case 'log':
      return emitLog(code, args[0]);
    case 'exp':
      return emitExp(code, args[0]);
    case 'uniform': {
      const keys = [positions, ...args.map((arg) => words.fromVector(arg))];
      return emitUnitInterval(keys.reduce((state, key) => emitMix(code, state, key), words.const(0)));
    }
    default:
      return vec[op](...args);
  }
}

/** Emits the formulas and gives their values. `positions` holds the lanes' cell positions, for random draws. */
export function emitFormulas(
  code: FunctionBuilder,
  roots: readonly Expr[],
  input: (index: number) => Code,
  positions: Code = words.const(0),
): Code[] {
  const values = new Map<Expr, Code>();
  const valueOf = (expr: Expr): Code => values.get(expr)!;
  for (const expr of inOrder(roots)) {
    if (expr.op === 'constant') values.set(expr, vec.const(expr.value));
    else if (expr.op === 'input') values.set(expr, code.local(input(expr.index)));
    else values.set(expr, code.local(emitOperator(code, expr.op, expr.args.map(valueOf), positions)));
  }
  return roots.map(valueOf);
}
