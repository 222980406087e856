/** The allocate kernel. A task takes a run of the entries, and has a part of the tallies to itself. */
import { cellCount, rowMajorStrides } from '../../tensor/shape.js';
import { BINOMIAL_STEP, COUNTS, FIRST_COORDS, KEYS, mostPlaced, termCount, type AllocateKernel } from '../allocate.js';
import {
  at,
  FunctionBuilder,
  int,
  prefetch,
  real,
  smaller,
  vec,
  words,
  ZERO,
  type Code,
  type Variable,
} from './code.js';
import { emitFormulas, emitMix, emitUnitInterval } from './formula.js';
import type { Generated } from './generated.js';
import { range } from './lanes.js';
import { emitLoops } from './nest.js';
import { lanesFor, linesOf, type Target } from './target.js';

const ENTRIES_AHEAD = 4;
/** An innermost loop over this many terms or fewer is written out. */
const LONGEST_UNROLLED = 64;
/** Most counts are small, so more uniforms at a time would go unused. */
const UNIFORMS = 4;

const [NOUGHT, UNIT] = [real.const(0), real.const(1)];

/** An operand or a tally of one product. */
interface Side {
  readonly start: Code;
  readonly rowStrides: readonly number[];
  readonly strides: readonly number[];
}

interface Product {
  readonly shape: readonly number[];
  /** The number of its first term. */
  readonly first: number;
  readonly operands: readonly Side[];
  readonly tallies: readonly Side[];
}

/** Scratch memory holds the running sums of an entry's terms, made up to a power of two by infinities, and then uniforms. */
class AllocateEmitter {
  readonly scratchItems: number;
  private readonly terms: number;
  private readonly slots: number;
  private products: Product[] = [];
  private rows = new Map<Side, Code>();

  constructor(
    private readonly code: FunctionBuilder,
    private readonly kernel: AllocateKernel,
  ) {
    this.terms = termCount(kernel);
    this.slots = 2 ** Math.ceil(Math.log2(this.terms));
    this.scratchItems = this.slots + Math.max(UNIFORMS, code.lanes);
    const { entries, parts } = kernel;
    const run = Math.ceil(entries / parts);
    const keys = KEYS.map((n) => words.fromVector(vec.loadSplat(code.address(n))));
    const key = code.local(keys.reduce((state, word) => emitMix(code, state, word), words.const(0)));
    code.for(int.const(this.terms), int.const(this.slots), (slot) =>
      code.emit(real.store(at(code.scratch, slot), real.const(Infinity))),
    );
    code.for(code.begin, code.end, (part) => {
      this.products = this.productsIn(part);
      const end = code.local(smaller(at(int.const(run), part, run), int.const(entries)));
      code.for(at(ZERO, part, run), end, (entry) => this.entry(entry, key));
    });
  }

  private productsIn(part: Code): Product[] {
    const { code, kernel } = this;
    const side = (start: Code, strides: readonly number[]): Side => ({
      start: code.local(start),
      rowStrides: strides.slice(0, kernel.axes),
      strides: strides.slice(kernel.axes),
    });
    let terms = 0;
    return kernel.products.map(({ shape, operands, tallies }) => ({
      shape,
      first: (terms += cellCount(shape)) - cellCount(shape),
      operands: operands.map((n) => side(code.address(n), kernel.inputs[n].strides)),
      tallies: tallies.map((n) => {
        const [partStride, ...strides] = kernel.outputs[n].strides;
        return side(at(code.address(kernel.inputs.length + n), part, partStride), strides);
      }),
    }));
  }

  private rowsOf(entry: Code): Map<Side, Code> {
    const { code, kernel } = this;
    const cell = range(kernel.axes).map((axis) =>
      code.local(int.load(at(code.address(FIRST_COORDS + axis, 'indices'), entry))),
    );
    const rowOf = ({ start, rowStrides }: Side): Code =>
      code.local(cell.reduce((pointer, position, axis) => at(pointer, position, rowStrides[axis]), start));
    const sides = this.products.flatMap(({ operands, tallies }) => [...operands, ...tallies]);
    return new Map(sides.map((side) => [side, rowOf(side)]));
  }

  private fetchAhead(entry: Code): void {
    const rows = this.rowsOf(at(entry, ENTRIES_AHEAD));
    for (const { shape, operands, tallies } of this.products) {
      for (const side of [...operands, ...tallies].filter(({ rowStrides }) => rowStrides.some(Boolean))) {
        for (const item of linesOf(this.code.target, shape, side.strides, side.rowStrides)) {
          this.code.emit(prefetch(rows.get(side)!, item));
        }
      }
    }
  }

  private entry(entry: Code, key: Code): void {
    const { code } = this;
    if (code.target.canPrefetch) this.fetchAhead(entry);
    this.rows = this.rowsOf(entry);
    const count = code.local(real.load(at(code.address(COUNTS), entry)));
    const own = code.local(emitMix(code, key, words.splat(entry)));
    const total = code.local(NOUGHT);
    for (const product of this.products) this.addUp(product, total);
    code.if(int.and(real.gt(total, NOUGHT), real.gt(count, NOUGHT)), () =>
      code.if(
        real.gt(count, real.const(mostPlaced(this.kernel))),
        () => this.split(count, own),
        () => this.place(count, total, own),
      ),
    );
  }

  private addUp({ shape, first, operands }: Product, total: Variable): void {
    const { code } = this;
    const axes = shape.map((size, axis) => ({
      size,
      strides: [...operands.map(({ strides }) => strides[axis]), rowMajorStrides(shape)[axis]],
    }));
    const unrolled = (shape.at(-1) ?? Infinity) <= LONGEST_UNROLLED ? axes.pop()! : { size: 1, strides: [] };
    emitLoops(code, axes, [...operands.map((side) => this.rows.get(side)!), code.scratch], (pointers) => {
      for (const k of range(unrolled.size)) {
        const factors = operands.map((_, n) => real.load(pointers[n], k && k * unrolled.strides[n]));
        code.set(total, real.add(total, factors.length ? factors.reduce((a, b) => real.mul(a, b)) : UNIT));
        code.emit(real.store(pointers.at(-1)!, total, first + k));
      }
    });
  }

  private give(term: Code, count: Code, [product, ...later] = this.products): void {
    const { code } = this;
    const { shape, first, tallies } = product;
    const toProduct = (): void => {
      const digits = rowMajorStrides(shape).map((stride, axis) => {
        const above = int.div(at(term, -first), int.const(stride));
        return code.local(axis ? int.rem(above, int.const(shape[axis])) : above);
      });
      for (const side of tallies) {
        const cell = code.local(
          digits.reduce((sum, digit, axis) => at(sum, digit, side.strides[axis]), this.rows.get(side)!),
        );
        code.emit(real.store(cell, real.add(real.load(cell), count)));
      }
    };
    if (!later.length) return toProduct();
    code.if(int.lt(term, int.const(later[0].first)), toProduct, () => this.give(term, count, later));
  }

  private uniforms(own: Code, numbers: Code): Code {
    return this.code.local(emitUnitInterval(emitMix(this.code, own, numbers)));
  }

  private place(count: Code, total: Code, own: Code): void {
    const { code } = this;
    const all = code.local(int.fromReal(count));
    const someAtOnce = (first: Code): void => {
      const points = vec.mul(
        this.uniforms(own, words.add(words.splat(first), words.const(...range(code.lanes)))),
        vec.splat(total),
      );
      code.emit(vec.store(code.scratch, points, this.slots));
      code.for(ZERO, code.local(smaller(int.sub(all, first), int.const(code.lanes))), (k) => {
        const point = code.local(real.load(at(code.scratch, k), this.slots));
        // A binary search with no branch to foresee.
        const term = code.local(ZERO);
        for (let step = this.slots / 2; step >= 1; step /= 2) {
          code.set(term, at(term, real.ge(point, real.load(at(code.scratch, term), step - 1)), step));
        }
        this.give(code.local(smaller(term, int.const(this.terms - 1))), UNIT);
      });
    };
    code.for(ZERO, all, someAtOnce, code.lanes);
  }

  private split(count: Variable, own: Code): void {
    const { code } = this;
    const [term, drawn] = [code.local(int.const(this.terms - 1)), code.local(ZERO)];
    code.while(int.and(int.ne(term, ZERO), real.gt(count, NOUGHT)), () => {
      const [before, through] = [at(term, -1), term].map((slot) => real.load(at(code.scratch, slot)));
      const state = [count, real.sub(UNIT, real.div(before, through))].map((value) => code.local(vec.splat(value)));
      const share = code.local(NOUGHT);
      code.while(real.gt(vec.lane(state[0], 0), NOUGHT), () => {
        const inputs = [...state, ...range(3).map((k) => this.uniforms(own, words.splat(at(drawn, k))))];
        const results = emitFormulas(code, BINOMIAL_STEP, (n) => inputs[n]);
        state.forEach((variable, n) => code.set(variable, results[n]));
        code.set(share, real.add(share, vec.lane(results[2], 0)));
        code.advance(drawn, 3);
      });
      this.give(term, share);
      code.set(count, real.max(real.sub(count, share), NOUGHT));
      code.advance(term, -1);
    });
    this.give(ZERO, count);
  }
}

export function emitAllocate(kernel: AllocateKernel, target: Target): Generated {
  const code = new FunctionBuilder(target, lanesFor(target, UNIFORMS));
  const { scratchItems } = new AllocateEmitter(code, kernel);
  return { code, views: [...kernel.inputs, ...kernel.outputs], tasks: kernel.parts, scratchItems };
}
