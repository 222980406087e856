/** Builds the text of a gpu.js kernel: a function that gives one item of one storage. */
import { inOrder, type Expr, type Operator } from '../formulas/expr.js';
import { DeviceError } from '../session.js';
import type { Storage } from '../storage.js';

/** One run of a gpu.js kernel, which makes a new texture for the whole of `target`. */
export interface Draw {
  readonly source: string;
  readonly arguments: readonly Storage[];
  readonly target: Storage;
}

/** WebGL2 promises this many textures to a fragment shader. */
const MOST_TEXTURES = 16;

const infix = (symbol: string) => (args: string[]) => args.join(` ${symbol} `);
const call = (name: string) => (args: string[]) => `Math.${name}(${args.join(', ')})`;

const OPERATORS: Record<Operator, (args: string[]) => string> = {
  add: infix('+'),
  sub: infix('-'),
  mul: infix('*'),
  div: infix('/'),
  min: call('min'),
  max: call('max'),
  abs: call('abs'),
  sqrt: call('sqrt'),
  floor: call('floor'),
  log: call('log'),
  exp: call('exp'),
  ifLess: ([a, b, then, otherwise]) => `${a} < ${b} ? ${then} : ${otherwise}`,
  uniform: () => {
    throw new DeviceError("the webgl back end cannot make random draws; use backend 'cpu' or 'webgpu'");
  },
};

/** gpu.js appends `.0` to any whole number, even one that JavaScript prints with an exponent. */
function literal(value: number): string {
  if (Math.abs(value) >= 1e21) return `${literal(value / 1e19)} * 10000000000000000000`;
  return value < 0 ? `0 - ${-value}` : String(value);
}

/** Every variable is a float, positions too: gpu.js would round an operand that met one of its integers. */
export class DrawBuilder {
  readonly position: string;
  private readonly lines: string[] = [];
  private readonly storages: Storage[] = [];
  private variables = 0;

  constructor(private readonly target: Storage) {
    this.position = this.let('this.thread.x');
  }

  line(text: string): void {
    this.lines.push(text);
  }

  let(value: string): string {
    const name = `v${this.variables++}`;
    this.line(`let ${name} = ${value};`);
    return name;
  }

  load(storage: Storage, at: string): string {
    if (!this.storages.includes(storage) && this.storages.push(storage) > MOST_TEXTURES) {
      throw new DeviceError(`the webgl back end cannot read more than ${MOST_TEXTURES} arrays in one step`);
    }
    return this.let(`a${this.storages.indexOf(storage)}[${this.let(at)}]`);
  }

  /** `start + Σ coordinate × stride`. */
  offset(start: string | number, coordinates: readonly string[], strides: readonly number[]): string {
    return [start, ...coordinates.flatMap((name, axis) => (strides[axis] ? [`${name} * ${strides[axis]}`] : []))].join(
      ' + ',
    );
  }

  /** The cell of a strided layout at `offset`, and the condition that there is one. */
  locate(offset: string, shape: readonly number[], strides: readonly number[]): { cell: string[]; isInside: string } {
    const rest = this.let(offset);
    const tests = [`${this.let(rest)} > -0.5`];
    const cell = shape.map(() => '0');
    for (const axis of [...shape.keys()].filter((n) => shape[n] > 1).sort((a, b) => strides[b] - strides[a])) {
      // The half keeps an inexact division from falling just short of a whole number.
      cell[axis] = this.let(`Math.floor((${rest} + 0.5) / ${strides[axis]})`);
      this.line(`${rest} -= ${cell[axis]} * ${strides[axis]};`);
      tests.push(`${cell[axis]} < ${shape[axis]}`);
    }
    return { cell, isInside: [...tests, `${rest} < 0.5`].join(' && ') };
  }

  /** The sum of `term` over the cells of `shape`. */
  sum(shape: readonly number[], term: (cell: string[]) => string): string {
    const total = this.let('0');
    const loop = (cell: string[]): void => {
      if (cell.length === shape.length) return this.line(`${total} += ${term(cell)};`);
      const i = this.let('0');
      this.line(`for (let n${i} = 0; n${i} < ${shape[cell.length]}; n${i}++) {`);
      loop([...cell, i]);
      this.line(`${i} += 1; }`);
    };
    loop([]);
    return total;
  }

  formula(root: Expr, input: (index: number) => string): string {
    const names = new Map<Expr, string>();
    for (const expr of inOrder([root])) {
      if (expr.op === 'input') names.set(expr, input(expr.index));
      else if (expr.op === 'constant') names.set(expr, this.let(literal(expr.value)));
      else names.set(expr, this.let(OPERATORS[expr.op](expr.args.map((arg) => names.get(arg)!))));
    }
    return names.get(root)!;
  }

  /** The target takes `value` where the condition holds, and keeps its item elsewhere. */
  finish(condition: string, value: () => string): Draw {
    const result = this.load(this.target, this.position);
    this.line(`if (${condition}) {`);
    this.line(`${result} = ${value()}; }`);
    const parameters = this.storages.map((_, n) => `a${n}`).join(', ');
    const source = `function (${parameters}) {\n${this.lines.join('\n')}\nreturn ${result};\n}`;
    return { source, arguments: this.storages, target: this.target };
  }
}
