/** Walks a contiguous array in aligned vectors whatever the length of its rows, as at rank 15. */
import { access, merge, type Indexed, type Loop, type Operands } from './loops.js';

/** Whether a loop takes an operand's items one after another. */
export function isContiguous({ axes }: Loop, operand: number): boolean {
  const [only, another] = merge(axes.map(({ size, strides }) => ({ size, strides: [strides[operand]] })));
  return !only || (!another && only.strides[0] === 1);
}

/**
 * `index` counts the vectors in which the `main` operand has items of the loop, and `inside` tells those from the items
 * before and after. Operands that lie as the main one does move as vectors too, and the others item by item.
 */
export class Fours {
  /** Vectors that cover the loop, wherever it starts. */
  readonly count: number;
  readonly parameters: Readonly<Record<string, number>>;
  /** Come before any load or store. */
  readonly lines: readonly string[];

  constructor(
    private readonly operands: Operands,
    private readonly main: number,
    private readonly loop: Loop,
    index: string,
    private readonly outer: readonly Indexed[] = [],
  ) {
    const [shift, ...steps] = this.phasesOf(main);
    this.count = Math.ceil((loop.count + (steps.some(Boolean) ? 3 : shift)) / 4);
    this.parameters = { items: loop.count, shift };
    this.lines = [
      `let ahead = 4u * ${index} - (parameters.shift + ${access(main, outer, []).at}) % 4u;`,
      'let inside = ahead + vec4u(0u, 1u, 2u, 3u) < vec4u(parameters.items);',
      'let item = select(vec4u(), ahead + vec4u(0u, 1u, 2u, 3u), inside);',
    ];
  }

  /** An operand's offset and its outer strides, modulo 4. */
  private phasesOf(operand: number): number[] {
    const strides = this.outer.flatMap(([{ axes }]) => axes.map((axis) => axis.strides[operand]));
    return [this.operands.views[operand].offset, ...strides].map((step) => step % 4);
  }

  isPacked(operand: number): boolean {
    return isContiguous(this.loop, operand) && `${this.phasesOf(operand)}` === `${this.phasesOf(this.main)}`;
  }

  load(input: number): string {
    const { operands, loop, outer } = this;
    if (this.isPacked(input)) return `load4_in${input}(${access(input, outer, []).at} + ahead)`;
    const parts = loop.terms(input, '').length ? ['x', 'y', 'z', 'w'] : ['x'];
    return `vec4f(${parts.map((part) => operands.load(input, [...outer, [loop, `item.${part}`]])).join(', ')})`;
  }

  /** For outputs that are packed and start a vector. The last vector is stored whole, with what it held past the end. */
  store(values: readonly string[]): string[] {
    return values.flatMap((value, n) => [
      `var stored${n} = ${value};`,
      `if (!inside.w) { stored${n} = select(load4_out${n}(ahead), ${value}, inside); }`,
      `store4_out${n}(ahead, stored${n});`,
    ]);
  }
}
