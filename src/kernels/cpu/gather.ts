/** The gather kernel: a task for each chunk, with rows of moderate rank unrolled into registers. */
import { cellCount, rowMajorStrides } from '../../tensor/shape.js';
import { add, input, mul, type Expr } from '../expr.js';
import { CHUNK_BEGIN, CHUNK_END, CHUNK_HEADER, CHUNK_TARGET, CHUNKS, COORDS, VALUES } from '../kernel.js';
import type { GatherKernel, Local, LocalProduct } from '../kernel.js';
import { f32, f32x4, FunctionBuilder, i32, v128, type Code, type Variable } from './assembler.js';
import { multiplyAdd } from './features.js';
import { emitFormulas } from './formula.js';
import { ITEM_BYTES, keepLanes, loadLanes, piecesOf, range, storeLanes, sumLanes, type Piece } from './lanes.js';
import { emitLoops, NestEmitter } from './nest.js';
import { chooseTiling, simplify, type Axis, type Nest } from './tiling.js';
import type { WasmKernel } from './wasm-kernel.js';

/** Longer rows go through loops and scratch memory, which keeps the code small. */
const LONGEST_UNROLLED = 64;

/** A product over at most one short axis, along which each factor is contiguous or constant. */
interface FlatProduct {
  readonly pieces: Piece[];
  readonly strides: readonly number[];
  readonly isSum: boolean;
}

function axesOf({ shape, sums, factors }: LocalProduct): { kept: Axis[]; sums: Axis[] } {
  const axis = (size: number, position: number, resultStride: number): Axis => ({
    size,
    strides: [...factors.map((local) => local.strides[position]), resultStride],
  });
  return {
    kept: shape.map((size, position) => axis(size, position, rowMajorStrides(shape)[position])),
    sums: sums.map((size, position) => axis(size, shape.length + position, 0)),
  };
}

function flatten(product: LocalProduct): FlatProduct | undefined {
  const axes = axesOf(product);
  const sums = simplify(axes.sums);
  const [axis = { size: 1, strides: [0, 0] }, second] = [...simplify(axes.kept), ...sums];
  if (second || axis.size > LONGEST_UNROLLED || axis.strides.some((stride) => stride > 1)) return undefined;
  return { pieces: piecesOf(axis.size), strides: axis.strides, isSum: sums.length > 0 };
}

const bytes = (items: number): Code => i32.const(items * ITEM_BYTES);

class GatherEmitter {
  readonly code = new FunctionBuilder();
  scratchItems = 0;
  private readonly flat: (FlatProduct | undefined)[];
  /** The current entry's row of each operand, and where its steps are: in registers, in scratch memory or in both. */
  private readonly rows = new Map<number, Code>();
  private readonly registers: Code[][] = [];
  private readonly scratch: Code[] = [];

  constructor(private readonly kernel: GatherKernel) {
    this.flat = [...kernel.steps, kernel.term].map(flatten);
    this.code.for(this.code.begin, this.code.end, (chunk) => this.chunk(chunk));
  }

  private reserve(items: number): Code {
    const pointer = this.code.local('i32', i32.add(this.code.scratch, bytes(this.scratchItems)));
    this.scratchItems += 4 * Math.ceil(items / 4);
    return pointer;
  }

  private chunk(chunk: Code): void {
    const { code, kernel } = this;
    const { inputs, keyAxes, entryAxes } = kernel;
    const item = (view: number, index: Code, items: number): Variable =>
      code.local('i32', i32.add(code.address(view), i32.mul(index, bytes(items))));
    const record = item(CHUNKS, chunk, CHUNK_HEADER + keyAxes);
    const field = (pointer: Code, index: number): Code => code.local('i32', i32.load(pointer, index * ITEM_BYTES));
    const locate = (start: Code, coords: Code[], strides: readonly number[]): Code => {
      const steps = coords.flatMap((position, axis) =>
        strides[axis] ? [i32.mul(position, bytes(strides[axis]))] : [],
      );
      return code.local(
        'i32',
        steps.reduce((sum, step) => i32.add(sum, step), start),
      );
    };

    const locals = [...kernel.steps, kernel.term].flatMap((product) => product.factors);
    const operands = [...new Set(locals.filter((local) => local.from === 'row').map((local) => local.index))];
    const key = range(keyAxes).map((axis) => field(record, CHUNK_HEADER + axis));
    const keyRows = operands.map((n) => locate(code.address(n), key, inputs[n].strides));
    const begin = field(record, CHUNK_BEGIN);
    const [coords, value] = [item(COORDS, begin, entryAxes), item(VALUES, begin, 1)];
    const end = item(VALUES, field(record, CHUNK_END), 1);
    const target = field(record, CHUNK_TARGET);
    const targets = kernel.outputs.map((_, n) => item(inputs.length + n, target, cellCount(kernel.term.shape)));

    this.sumTerms(targets, (addTerm) =>
      code.while(i32.lt(value, end), () => {
        const cell = range(entryAxes).map((axis) => field(coords, axis));
        operands.forEach((n, k) => this.rows.set(n, locate(keyRows[k], cell, inputs[n].strides.slice(keyAxes))));
        kernel.steps.forEach((_, step) => this.step(step));
        const scalar = (k: number): Code => this.read({ from: 'step', index: kernel.scalars[k - 1], strides: [] });
        addTerm(emitFormulas(code, kernel.weights, (k) => (k ? scalar(k) : v128.loadSplat(value))));
        code.advance(coords, entryAxes * ITEM_BYTES);
        code.advance(value, ITEM_BYTES);
      }),
    );
  }

  /** Wraps the loop over a chunk's entries in the code that starts, adds to and stores its sums. */
  private sumTerms(targets: Code[], loop: (addTerm: (weights: Code[]) => void) => void): void {
    const { code, kernel } = this;
    const flat = this.flat[kernel.steps.length];
    if (flat) {
      const pieces = piecesOf(cellCount(kernel.term.shape));
      const totals = targets.map(() => pieces.map(() => code.local('v128', f32x4.const(0))));
      loop((weights) =>
        this.multiplyFlat(kernel.term, flat).forEach((term, p) =>
          totals.forEach((total, n) => code.set(total[p], multiplyAdd(weights[n], term, total[p]))),
        ),
      );
      return targets.forEach((target, n) => this.store(target, pieces, totals[n]));
    }
    const clear = (offset: Code): void =>
      code.emit(targets.map((target) => f32.store(i32.add(target, offset), f32.const(0))));
    code.for(i32.const(0), bytes(cellCount(kernel.term.shape)), clear, ITEM_BYTES);
    loop((weights) => this.multiplyInMemory(kernel.term, targets, weights));
  }

  private store(pointer: Code, pieces: Piece[], values: Code[]): void {
    this.code.emit(pieces.map(({ start, width }, p) => storeLanes(pointer, start, 1, width, values[p])));
  }

  private step(step: number): void {
    const { kernel } = this;
    const product = kernel.steps[step];
    const items = cellCount(product.shape);
    const flat = this.flat[step];
    if (!flat) return this.multiplyInMemory(product, [(this.scratch[step] = this.reserve(items))]);
    this.registers[step] = this.multiplyFlat(product, flat);
    const isReadFromMemory = [...kernel.steps, kernel.term].some(
      ({ factors }, user) => !this.flat[user] && factors.some(({ from, index }) => from === 'step' && index === step),
    );
    if (isReadFromMemory) this.store((this.scratch[step] = this.reserve(items)), piecesOf(items), this.registers[step]);
  }

  private pointer({ from, index }: Local): Code {
    return from === 'row' ? this.rows.get(index)! : this.scratch[index];
  }

  /** A piece of a local, or with stride 0 its first item in every lane. */
  private read(local: Local, stride = 0, piece: Piece = { start: 0, width: 1 }): Code {
    const registers = local.from === 'step' && this.registers[local.index];
    if (!registers) return loadLanes(this.pointer(local), piece.start * stride, stride, piece.width);
    if (stride) return registers[piece.start / 4];
    const isScalar = cellCount(this.kernel.steps[local.index].shape) === 1;
    return isScalar ? registers[0] : v128.shuffle(registers[0], registers[0], [0, 0, 0, 0]);
  }

  private multiplyFlat({ factors }: LocalProduct, { pieces, strides, isSum }: FlatProduct): Code[] {
    const { code } = this;
    const operands = (piece: Piece): Code[] => factors.map((local, n) => this.read(local, strides[n], piece));
    const times = ([a = f32x4.const(1), b]: Code[]): Code => (b ? f32x4.mul(a, b) : a);
    if (!isSum) return pieces.map((piece) => code.local('v128', times(operands(piece))));
    // Two running sums halve the chain of dependent additions.
    const totals: Code[] = [];
    pieces.forEach((piece, p) => {
      const [a, b] = operands(piece);
      const total = totals[p % 2];
      const term = keepLanes(times([a, b]), piece.width);
      const sum = !total ? term : b && piece.width === 4 ? multiplyAdd(a, b, total) : f32x4.add(total, term);
      totals[p % 2] = code.local('v128', sum);
    });
    return [sumLanes(code, totals.length > 1 ? f32x4.add(totals[0], totals[1]) : totals[0])];
  }

  /** Stores the product at one target; or with weights, adds it times each weight to that weight's target. */
  private multiplyInMemory(product: LocalProduct, targets: Code[], weights: Code[] = []): void {
    const { code } = this;
    const count = product.factors.length;
    const axes = axesOf(product);
    const summed = product.sums.length ? count : 0;
    const value = summed ? input(0) : mul(...range(count).map(input));
    const weighted = (n: number): Expr => add(mul(input(count + 2 * n), value), input(count + 2 * n + 1));

    const addends = weights.flatMap((weight, n) => {
      const pointer = this.reserve(1);
      code.emit(v128.store(pointer, weight));
      return [pointer, targets[n]];
    });
    const pointers = [...product.factors.map((local) => this.pointer(local)), ...addends, ...targets, i32.const(0)];
    const widen = ({ size, strides }: Axis): Axis => {
      const result = strides[count];
      const perTarget = [...weights.flatMap(() => [0, result]), ...targets.map(() => result)];
      return { size, strides: [...strides.slice(0, count), ...perTarget, 0] };
    };
    const nest: Nest = {
      kept: axes.kept.map(widen),
      sums: axes.sums.map(widen),
      views: pointers.length,
      summed,
      term: summed === 2 ? 'product' : input(0),
      formulas: weights.length ? weights.map((_, n) => weighted(n)) : [value],
    };
    const tiling = chooseTiling(nest);
    const emitter = new NestEmitter(code, nest, tiling);
    const [rows, columns] = [i32.const(tiling.rows.size), i32.const(tiling.columns.size)];
    emitLoops(code, tiling.outer, pointers, (start) => emitter.block(start, rows, columns));
  }
}

export function emitGather(kernel: GatherKernel): WasmKernel {
  const { code, scratchItems } = new GatherEmitter(kernel);
  const views = [...kernel.inputs, ...kernel.outputs];
  return { code, views, tasks: kernel.chunks, scratchBytes: scratchItems * ITEM_BYTES };
}
