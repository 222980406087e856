/** Writes the formulas of `expr.ts` as WGSL. */
import { RANDOM } from '../../shaders/random.js';
import { floatType, type Width } from '../../shaders/template.js';
import { inOrder, isRandom, type Expr, type Operator } from '../formulas/expr.js';

const LARGEST_F32 = 3.4028234663852886e38;

/** An f32 literal. WGSL has none for infinity, so what is too large becomes the largest finite number. */
export function floatLiteral(value: number): string {
  if (Number.isNaN(value)) throw new Error('a formula holds the constant NaN');
  return `${Math.fround(Math.max(-LARGEST_F32, Math.min(LARGEST_F32, value)))}f`;
}

function apply(op: Operator, [a, b, c, d]: string[], position: string): string {
  switch (op) {
    case 'add':
      return `${a} + ${b}`;
    case 'sub':
      return `${a} - ${b}`;
    case 'mul':
      return `${a} * ${b}`;
    case 'div':
      return `${a} / ${b}`;
    case 'min':
    case 'max':
      return `${op}(${a}, ${b})`;
    case 'abs':
    case 'sqrt':
    case 'floor':
    case 'log':
    case 'exp':
      return `${op}(${a})`;
    case 'ifLess':
      return `select(${d}, ${c}, ${a} < ${b})`;
    case 'uniform':
      return `uniform_draw(${position}, u32(${a}), u32(${b}), u32(${c}))`;
  }
}

export interface EmitOptions {
  /** With 4, inputs and results are `vec4f`, and the formulas may not draw. */
  readonly width?: Width;
  /** The u32 that `uniform` takes as the cell's place. */
  readonly position?: string;
  /** Starts the name of each value, to keep two sets of formulas apart in one scope. */
  readonly prefix?: string;
}

export interface Emitted {
  /** `let` statements, which read every input that is needed. */
  readonly lines: string[];
  /** The name of each root's value. */
  readonly results: string[];
  /** Functions that the lines call, for module scope. */
  readonly helpers: string;
}

/**
 * `inputOf` gives the WGSL for an input. Constants too are named by `let`: that makes them run-time values, so that
 * 1 / 0 or log(0) on a side not taken is no error when the shader is created.
 */
export function emitFormulas(
  roots: readonly Expr[],
  inputOf: (index: number) => string,
  { width = 1, position = '0u', prefix = 'v' }: EmitOptions = {},
): Emitted {
  const names = new Map<Expr, string>();
  // Equal nodes that are distinct objects, such as two mentions of one input, share a name.
  const namesByText = new Map<string, string>();
  const textOf = (expr: Expr): string => {
    if (expr.op === 'input') return inputOf(expr.index);
    if (expr.op === 'constant') return `${floatType(width)}(${floatLiteral(expr.value)})`;
    const args = expr.args.map((arg) => names.get(arg)!);
    return apply(expr.op, args, position);
  };
  for (const expr of inOrder(roots)) {
    const text = textOf(expr);
    if (!namesByText.has(text)) namesByText.set(text, `${prefix}${namesByText.size}`);
    names.set(expr, namesByText.get(text)!);
  }
  return {
    lines: [...namesByText].map(([text, name]) => `let ${name} = ${text};`),
    results: roots.map((root) => names.get(root)!),
    helpers: isRandom(roots) ? RANDOM : '',
  };
}
