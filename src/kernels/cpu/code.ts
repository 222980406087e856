/** The typed tree in which CPU kernels are written, once. `wasm/print.ts` and `native/print.ts` print it. */
import type { Target } from './target.js';

/**
 * - `int`: an unsigned number as wide as a pointer, or a truth value.
 * - `floats`, `indices`: pointers. Their offsets and steps count items.
 * - `real`: one float. `vector`: a float a lane. `words`: a u32 a lane, whose arithmetic wraps.
 */
export type Type = 'int' | 'floats' | 'indices' | 'real' | 'vector' | 'words' | 'none';

export type Op =
  | `int.${keyof typeof int}`
  | `real.${keyof typeof real}`
  | `vec.${keyof typeof vec}`
  | `bits.${keyof typeof bits}`
  | `words.${keyof typeof words}`
  | ('variable' | 'address' | 'at' | 'choose' | 'prefetch')
  | ('set' | 'if' | 'else' | 'endIf' | 'while' | 'endWhile' | 'do' | 'endDo');

/** A value, which is computed wherever it is used, or a statement. */
export interface Code {
  readonly op: Op;
  readonly type: Type;
  readonly args: readonly Code[];
  /** Offsets, lanes and constants. Nothing else reaches the printed program, so no text of a user's can. */
  readonly numbers: readonly number[];
}

export interface Variable extends Code {
  readonly op: 'variable';
}

const NONE: readonly never[] = [];
const node = (op: string, type: Type, args: readonly Code[], numbers: readonly number[] = NONE): Code => ({
  op: op as Op,
  type,
  args,
  numbers,
});
const operator =
  (op: string, type: Type) =>
  (...args: Code[]): Code =>
    node(op, type, args);
const constant =
  (op: string, type: Type) =>
  (...values: number[]): Code =>
    node(op, type, NONE, values);
/** An operation on one value and a number: an offset, a lane or a count of bits. */
const withNumber =
  (op: string, type: Type) =>
  (value: Code, number = 0): Code =>
    node(op, type, [value], [number]);

export const int = {
  const: constant('int.const', 'int'),
  load: withNumber('int.load', 'int'),
  store: (pointer: Code, value: Code, offset = 0): Code => node('int.store', 'none', [pointer, value], [offset]),
  /** The comparisons take pointers too. */
  ne: operator('int.ne', 'int'),
  lt: operator('int.lt', 'int'),
  ge: operator('int.ge', 'int'),
  add: operator('int.add', 'int'),
  sub: operator('int.sub', 'int'),
  mul: operator('int.mul', 'int'),
  div: operator('int.div', 'int'),
  rem: operator('int.rem', 'int'),
  and: operator('int.and', 'int'),
  fromReal: operator('int.fromReal', 'int'),
};

export const real = {
  const: constant('real.const', 'real'),
  load: withNumber('real.load', 'real'),
  store: (pointer: Code, value: Code, offset = 0): Code => node('real.store', 'none', [pointer, value], [offset]),
  eq: operator('real.eq', 'int'),
  lt: operator('real.lt', 'int'),
  gt: operator('real.gt', 'int'),
  ge: operator('real.ge', 'int'),
  neg: operator('real.neg', 'real'),
  add: operator('real.add', 'real'),
  sub: operator('real.sub', 'real'),
  mul: operator('real.mul', 'real'),
  div: operator('real.div', 'real'),
  /** It passes on a NaN in either place. */
  max: operator('real.max', 'real'),
  fromInt: operator('real.fromInt', 'real'),
};

export const vec = {
  /** One number for all lanes, or one for each. */
  const: constant('vec.const', 'vector'),
  splat: operator('vec.splat', 'vector'),
  lane: withNumber('vec.lane', 'real'),
  /** The sum of the lanes of a vector wider than 128 bits, by way of ever narrower ones. */
  total: operator('vec.total', 'real'),
  load: withNumber('vec.load', 'vector'),
  loadSplat: withNumber('vec.loadSplat', 'vector'),
  /** Lane n comes from pointer n and offset n. Any further lanes are zero. */
  loadEach: (pointers: readonly Code[], offsets: readonly number[]): Code =>
    node('vec.loadEach', 'vector', pointers, offsets),
  store: (pointer: Code, value: Code, offset = 0): Code => node('vec.store', 'none', [pointer, value], [offset]),
  /** Stores `count` lanes from lane `first`. The count is a power of two that divides `first`, and is not all lanes. */
  storePart: (pointer: Code, value: Code, offset: number, first: number, count = 1): Code =>
    node('vec.storePart', 'none', [pointer, value], [offset, first, count]),
  /** Picks lanes of `a`, and of `b` as if they followed. */
  shuffle: (a: Code, b: Code, lanes: readonly number[]): Code => node('vec.shuffle', 'vector', [a, b], lanes),
  /** Zeros in all but this many first lanes. */
  keep: withNumber('vec.keep', 'vector'),
  /** Takes `(a, b, then, otherwise)`. */
  ifLess: operator('vec.ifLess', 'vector'),
  floor: operator('vec.floor', 'vector'),
  nearest: operator('vec.nearest', 'vector'),
  abs: operator('vec.abs', 'vector'),
  sqrt: operator('vec.sqrt', 'vector'),
  add: operator('vec.add', 'vector'),
  sub: operator('vec.sub', 'vector'),
  mul: operator('vec.mul', 'vector'),
  div: operator('vec.div', 'vector'),
  /** a × b + c. */
  multiplyAdd: operator('vec.multiplyAdd', 'vector'),
  /** These give the first argument where either is NaN. */
  min: operator('vec.min', 'vector'),
  max: operator('vec.max', 'vector'),
  /** For words under 2^31. */
  fromWords: operator('vec.fromWords', 'vector'),
};

/** Arithmetic on the bit patterns of a vector's floats, as unsigned numbers. */
export const bits = {
  add: operator('bits.add', 'vector'),
  sub: operator('bits.sub', 'vector'),
  shl: withNumber('bits.shl', 'vector'),
  shr: withNumber('bits.shr', 'vector'),
};

export const words = {
  const: constant('words.const', 'words'),
  splat: operator('words.splat', 'words'),
  add: operator('words.add', 'words'),
  mul: operator('words.mul', 'words'),
  xor: operator('words.xor', 'words'),
  shr: withNumber('words.shr', 'words'),
  /** For whole numbers under 2^31. */
  fromVector: operator('words.fromVector', 'words'),
};

export const ZERO = int.const(0);

export const ZEROS = vec.const(0);

/** A pointer or a number, moved on by `steps` × `stride` items. */
export function at(base: Code, steps: Code | number, stride = 1): Code {
  if (!stride || steps === 0) return base;
  return typeof steps === 'number'
    ? node('at', base.type, [base], [steps * stride])
    : node('at', base.type, [base, steps], [stride]);
}

/** `condition ? then : otherwise` for two scalars of one type; both may be computed. */
export const choose = (condition: Code, then: Code, otherwise: Code): Code =>
  node('choose', then.type, [then, otherwise, condition]);

export const smaller = (a: Code, b: Code): Code => choose(int.lt(a, b), a, b);

/** Asks for a cache line that will soon be read. The address need not be valid. */
export const prefetch = withNumber('prefetch', 'none');

/** The types of `addresses`, `begin`, `end` and `scratch`, which are the first variables. */
const PARAMETERS: readonly Type[] = ['none', 'int', 'int', 'floats'];
export const FIRST_LOCAL = PARAMETERS.length;
const variable = (type: Type, index: number): Variable => node('variable', type, NONE, [index]) as Variable;

/** Builds `run(addresses, begin, end, scratch)`, a function whose vectors all have `lanes` lanes. */
export class FunctionBuilder {
  readonly begin = variable('int', 1);
  readonly end = variable('int', 2);
  readonly scratch = variable('floats', 3);
  /** Of each variable. */
  readonly types = [...PARAMETERS];
  readonly statements: Code[] = [];

  constructor(
    readonly target: Target,
    readonly lanes = target.lanes,
  ) {}

  /** Where the kernel's view n starts. */
  address(n: number, type: 'floats' | 'indices' = 'floats'): Code {
    return node('address', type, NONE, [n]);
  }

  emit(statement: Code): void {
    this.statements.push(statement);
  }

  private mark(op: Op, ...args: Code[]): void {
    this.emit(node(op, 'none', args));
  }

  /** A new variable, set here to `value`. */
  local(value: Code): Variable {
    const created = variable(value.type, this.types.push(value.type) - 1);
    this.set(created, value);
    return created;
  }

  set(target: Variable, value: Code): void {
    this.emit(node('set', 'none', [value], target.numbers));
  }

  advance(target: Variable, step: number): void {
    if (step) this.set(target, at(target, step));
  }

  if(condition: Code, then: () => void, otherwise?: () => void): void {
    this.mark('if', condition);
    then();
    if (otherwise) {
      this.mark('else');
      otherwise();
    }
    this.mark('endIf');
  }

  while(condition: Code, body: () => void): void {
    this.mark('while', condition);
    body();
    this.mark('endWhile');
  }

  doWhile(body: () => void, condition: Code): void {
    this.mark('do');
    body();
    this.mark('endDo', condition);
  }

  /** `for (i = from; i < to; i += step)`. */
  for(from: Code, to: Code, body: (i: Variable) => void, step = 1): void {
    const i = this.local(from);
    this.while(int.lt(i, to), () => {
      body(i);
      this.advance(i, step);
    });
  }
}
