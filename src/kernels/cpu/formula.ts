/** Emits formulas as Wasm on four lanes. */
import { MIX, MIX_OFFSET } from '../../math/random.js';
import { inOrder, type Expr, type Operator } from '../formulas/expr.js';
import { f32x4, i32, i32x4, v128, type Code, type FunctionBuilder } from './assembler.js';
import { multiplyAdd } from './features.js';

/** log 2 in two parts, the first with so few bits that its product with an exponent is exact. */
const LN2_HIGH = 0.693359375;
const LN2_LOW = Math.LN2 - LN2_HIGH;
const SQRT_HALF_BITS = 0x3f3504f3;

function horner(x: Code, coefficients: number[]): Code {
  return coefficients.map((c) => f32x4.const(c)).reduceRight((rest, c) => multiplyAdd(rest, x, c));
}

/** Splits x into 2^e × m with m within √2 of 1, and takes log m = 2 artanh((m − 1) / (m + 1)) by its series. */
export function emitLog(code: FunctionBuilder, x: Code): Code {
  const e = code.local('v128', i32x4.shrSigned(i32x4.sub(x, i32x4.const(SQRT_HALF_BITS)), i32.const(23)));
  const m = code.local('v128', i32x4.sub(x, i32x4.shl(e, i32.const(23))));
  const s = code.local('v128', f32x4.div(f32x4.sub(m, f32x4.const(1)), f32x4.add(m, f32x4.const(1))));
  const logM = f32x4.mul(s, horner(code.local('v128', f32x4.mul(s, s)), [2, 2 / 3, 2 / 5, 2 / 7, 2 / 9]));
  return multiplyAdd(f32x4.fromI32x4(e), f32x4.const(Math.LN2), logM);
}

/** Takes 2^n × exp(r), with r within log(2) / 2 of 0. It is 0 below the normal range, and stays finite above it. */
export function emitExp(code: FunctionBuilder, x: Code): Code {
  const clamped = code.local('v128', f32x4.min(f32x4.max(x, f32x4.const(-88)), f32x4.const(88)));
  const n = code.local('v128', f32x4.nearest(f32x4.mul(clamped, f32x4.const(Math.LOG2E))));
  const r = code.local('v128', multiplyAdd(n, f32x4.const(-LN2_LOW), multiplyAdd(n, f32x4.const(-LN2_HIGH), clamped)));
  // Adding 2^23 moves the biased exponent into the low bits.
  const scale = i32x4.shl(f32x4.add(n, f32x4.const(2 ** 23 + 127)), i32.const(23));
  return f32x4.mul(horner(r, [1, 1, 1 / 2, 1 / 6, 1 / 24, 1 / 120, 1 / 720, 1 / 5040]), scale);
}

/** `mix` of `tensor/random.ts`, on i32 lanes. */
export function emitMix(code: FunctionBuilder, state: Code, word: Code): Code {
  const scramble = (value: Code, shift: number): Code => {
    const x = code.local('v128', value);
    return v128.xor(x, i32x4.shr(x, i32.const(shift)));
  };
  const start = scramble(i32x4.add(i32x4.add(state, word), i32x4.const(MIX_OFFSET)), 16);
  return scramble(i32x4.mul(scramble(i32x4.mul(start, i32x4.const(MIX[0])), 15), i32x4.const(MIX[1])), 16);
}

/** `unitInterval` of `tensor/random.ts`. */
export function emitUnitInterval(hash: Code): Code {
  return f32x4.mul(f32x4.add(f32x4.fromI32x4(i32x4.shr(hash, i32.const(9))), f32x4.const(0.5)), f32x4.const(2 ** -23));
}

function emitOperator(code: FunctionBuilder, op: Operator, args: Code[], positions: Code): Code {
  switch (op) {
    case 'log':
      return emitLog(code, args[0]);
    case 'exp':
      return emitExp(code, args[0]);
    case 'ifLess':
      return v128.select(args[2], args[3], f32x4.lt(args[0], args[1]));
    case 'uniform': {
      const words = [positions, ...args.map((arg) => i32x4.fromF32x4(arg))];
      return emitUnitInterval(words.reduce((state, word) => emitMix(code, state, word), i32x4.const(0)));
    }
    default:
      return f32x4[op](...args);
  }
}

/** Emits the formulas and gives their values. `positions` holds the lanes' cell positions, for random draws. */
export function emitFormulas(
  code: FunctionBuilder,
  roots: readonly Expr[],
  input: (index: number) => Code,
  positions: Code = i32x4.const(0),
): Code[] {
  const values = new Map<Expr, Code>();
  const valueOf = (expr: Expr): Code => values.get(expr)!;
  for (const expr of inOrder(roots)) {
    if (expr.op === 'constant') values.set(expr, f32x4.const(expr.value));
    else if (expr.op === 'input') values.set(expr, code.local('v128', input(expr.index)));
    else values.set(expr, code.local('v128', emitOperator(code, expr.op, expr.args.map(valueOf), positions)));
  }
  return roots.map(valueOf);
}
