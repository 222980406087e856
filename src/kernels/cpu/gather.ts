/**
 * The gather kernel, with a task for each chunk. Unless it fits one direct loop, a block of entries goes through three short loops: the steps of each
 * entry, the weights of a vector of entries at a time, and the weighted sum of the terms as a register-tiled product. Entries do
 * not wait for each other in the first loop, so their cache misses overlap.
 */
import { cellCount, rowMajorStrides } from '../../tensor/shape.js';
import { input } from '../formulas/expr.js';
import type { GatherKernel, Local, LocalProduct } from '../kernel.js';
import { at, FunctionBuilder, int, smaller, vec, ZERO, type Code, type Variable } from './code.js';
import { emitFormulas } from './formula.js';
import { emitDirect, fitsRegisters } from './gather-direct.js';
import { Chunk } from './gather-entries.js';
import { loadLanes, range, sumEach, sumLanes } from './lanes.js';
import { axesOf, emitLocalProduct, type LocalArray } from './local-product.js';
import { emitLoops, NestEmitter } from './nest.js';
import { FLOAT_BYTES, lanesFor, type Target } from './target.js';
import { chooseTiling, simplify, type Axis, type Nest } from './tiling.js';
import type { Generated } from './generated.js';

/** What a block keeps of its entries stays within half of the first-level cache. */
const BLOCK_BYTES = 16384;
const MOST_ENTRIES = 64;

/** The kernel's steps, with more added so that its term is one step, or the outer product of two. */
function withStoredTerm({ steps: given, term }: GatherKernel): { steps: LocalProduct[]; term: LocalProduct } {
  const steps = [...given];
  const asStep = (product: LocalProduct): Local => ({
    from: 'step',
    index: steps.push(product) - 1,
    strides: rowMajorStrides(product.shape),
  });
  const stored = (local: Local): Local => {
    if (local.from === 'step') return local;
    const shape = term.shape.map((size, axis) => (local.strides[axis] ? size : 1));
    const copy = asStep({ shape, sums: [], factors: [local] });
    return { ...copy, strides: copy.strides.map((stride, axis) => (local.strides[axis] ? stride : 0)) };
  };
  const isOuterProduct = term.factors.length === 2 && simplify(axesOf(term).kept).length > 1;
  const isDirect = !term.sums.length && (term.factors.length === 1 || isOuterProduct);
  return {
    steps,
    term: { shape: term.shape, sums: [], factors: isDirect ? term.factors.map(stored) : [asStep(term)] },
  };
}

class BlockEmitter {
  readonly scratchItems: number;
  private readonly steps: LocalProduct[];
  private readonly term: LocalProduct;
  /** Scratch memory has a record for each entry of a block, then the weights, then the steps that are not kept. */
  private readonly places: { offset: number; isKept: boolean }[];
  private readonly recordItems: number;
  private readonly blockEntries: number;
  private readonly results: LocalArray[] = [];

  constructor(
    private readonly code: FunctionBuilder,
    private readonly kernel: GatherKernel,
  ) {
    ({ steps: this.steps, term: this.term } = withStoredTerm(kernel));
    const { lanes, target } = code;
    const padded = (items: number): number => lanes * Math.ceil(items / lanes);
    const kept = new Set([...kernel.scalars, ...this.term.factors.map(({ index }) => index)]);
    const sizes = this.steps.map(({ shape }) => padded(cellCount(shape)));
    this.recordItems = sizes.reduce((total, size, step) => total + (kept.has(step) ? size : 0), 0);
    this.blockEntries = Math.min(
      MOST_ENTRIES,
      padded(Math.ceil(BLOCK_BYTES / FLOAT_BYTES[target.precision] / this.recordItems)),
    );
    const ends = [this.blockEntries * (this.recordItems + kernel.weights.length), 0];
    this.places = sizes.map((size, step) => ({
      offset: (ends[Number(kept.has(step))] += size) - size,
      isKept: kept.has(step),
    }));
    this.scratchItems = ends[0];
  }

  private at(pointer: Code, items: number): Variable {
    return this.code.local(at(pointer, items));
  }

  emit(chunk: Chunk): void {
    const { code } = this;
    const entry = code.local(chunk.begin);
    // An empty chunk takes one round too, which stores its zeros.
    const block = (): void => {
      const count = code.local(smaller(int.sub(chunk.end, entry), int.const(this.blockEntries)));
      this.computeSteps(chunk, chunk.coordsOf(entry), count);
      this.computeWeights(chunk.valueOf(entry), count).forEach((weights, n) =>
        this.addTerms(weights, chunk.output(n), count, int.ne(entry, chunk.begin)),
      );
      code.set(entry, int.add(entry, count));
    };
    code.doWhile(block, int.lt(entry, chunk.end));
  }

  private computeSteps(chunk: Chunk, coords: Variable, count: Code): void {
    const { code, results } = this;
    const read = new Set(
      [...this.steps, this.term].flatMap(({ factors }) =>
        factors.flatMap(({ from, index }) => (from === 'step' ? [index] : [])),
      ),
    );
    const forEntry = (record: Code): void => {
      const rows = chunk.nextRows(coords);
      this.steps.forEach((product, step) => {
        const pointer = this.at(this.places[step].isKept ? record : code.scratch, this.places[step].offset);
        const operands = product.factors.map(({ from, index }) =>
          from === 'row' ? { pointer: rows.get(index)! } : results[index],
        );
        results[step] = emitLocalProduct(code, product, operands, pointer);
        if (!results[step].isSpread || !read.has(step)) return;
        code.emit(vec.store(pointer, sumLanes(code, vec.load(pointer))));
        results[step] = { pointer };
      });
    };
    code.for(code.scratch, code.local(at(code.scratch, count, this.recordItems)), forEntry, this.recordItems);
  }

  /** Gives where each output's weights are. Lanes past the last entry are computed from stale numbers, and never read. */
  private computeWeights(values: Code, count: Code): Code[] {
    const { code, kernel, recordItems, blockEntries } = this;
    if (kernel.weights.every((weight) => weight.op === 'input' && weight.index === 0))
      return kernel.weights.map(() => values);
    const weights = kernel.weights.map((_, n) => this.at(code.scratch, blockEntries * (recordItems + n)));
    const forVector = (first: Code): void => {
      const records = code.local(at(code.scratch, first, recordItems));
      const scalar = (step: number): Code => {
        const { offset } = this.places[step];
        if (!this.results[step].isSpread) return loadLanes(records, offset, recordItems, code.lanes);
        return sumEach(
          code,
          range(code.lanes).map((lane) => loadLanes(records, offset + lane * recordItems, 1, code.lanes)),
        );
      };
      const inputs = (k: number): Code => (k ? scalar(kernel.scalars[k - 1]) : vec.load(at(values, first)));
      emitFormulas(code, kernel.weights, inputs).forEach((weight, n) =>
        code.emit(vec.store(at(weights[n], first), weight)),
      );
    };
    code.for(ZERO, count, forVector, code.lanes);
    return weights;
  }

  private addTerms(weights: Code, output: Code, count: Code, resume: Code): void {
    const { code, term } = this;
    const factors = term.factors.map(({ index }) => this.at(code.scratch, this.places[index].offset));
    const pointers = [...factors, weights, output, ZERO];
    const withWeights = ({ size, strides }: Axis): Axis => ({ size, strides: [...strides.toSpliced(-1, 0, 0), 0] });
    const nest: Nest = {
      kept: axesOf(term).kept.map(withWeights),
      sums: [{ size: this.blockEntries, strides: [...factors.map(() => this.recordItems), 1, 0, 0] }],
      views: pointers.length,
      summed: factors.length + 1,
      term: 'product',
      formulas: [input(0)],
    };
    const tiling = chooseTiling(code, nest, { lanesAlongSum: false });
    const emitter = new NestEmitter(code, nest, tiling);
    const [rows, columns] = [tiling.rows, tiling.columns].map(({ size }) => int.const(size));
    emitLoops(code, tiling.outer, pointers, (start) => emitter.tiles(start, rows, columns, { resume, length: count }));
  }
}

/** Enough for the longest row, or half as many where that leaves a quarter of the lanes' work undone. */
function lanesOf({ steps, term }: GatherKernel, target: Target): number {
  const axes = [...steps, term].flatMap((product) => Object.values(axesOf(product)).flatMap(simplify));
  const length = Math.max(1, ...axes.map(({ size }) => size));
  const wide = lanesFor(target, length);
  const narrow = lanesFor(target, wide / 2);
  const covered = (lanes: number): number => lanes * Math.ceil(length / lanes);
  return covered(narrow) <= 0.75 * covered(wide) ? narrow : wide;
}

export function emitGather(kernel: GatherKernel, target: Target): Generated {
  const code = new FunctionBuilder(target, lanesOf(kernel, target));
  const blocks = fitsRegisters(code, kernel) ? undefined : new BlockEmitter(code, kernel);
  code.for(code.begin, code.end, (task) => {
    const chunk = new Chunk(code, kernel, task);
    if (blocks) blocks.emit(chunk);
    else emitDirect(code, kernel, chunk);
  });
  const views = [...kernel.inputs, ...kernel.outputs];
  return { code, views, tasks: kernel.chunks, scratchItems: blocks?.scratchItems ?? 0 };
}
