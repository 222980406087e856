/**
 * The gather kernel, with a task for each chunk. A block of entries goes through three short loops: the steps of each
 * entry, the weights of a vector of entries at a time, and the weighted sum of the terms as a register-tiled product. Entries do
 * not wait for each other in the first loop, so their cache misses overlap.
 */
import { cellCount, rowMajorStrides } from '../../tensor/shape.js';
import { input } from '../formulas/expr.js';
import { CHUNK_BEGIN, CHUNK_END, CHUNK_HEADER, CHUNK_TARGET, CHUNKS, COORDS, VALUES } from '../kernel.js';
import type { GatherKernel, Local, LocalProduct } from '../kernel.js';
import { at, FunctionBuilder, int, prefetch, smaller, vec, ZERO, type Code, type Variable } from './code.js';
import { emitFormulas } from './formula.js';
import { loadLanes, range, sumEach, sumLanes } from './lanes.js';
import { axesOf, emitLocalProduct, type LocalArray } from './local-product.js';
import { emitLoops, NestEmitter } from './nest.js';
import { FLOAT_BYTES, INDEX_BYTES, lanesFor, linesOf, SLACK_BYTES, type Target } from './target.js';
import { chooseTiling, simplify, type Axis, type Nest } from './tiling.js';
import type { Generated } from './generated.js';

/** What a block keeps of its entries stays within half of the first-level cache. */
const BLOCK_BYTES = 16384;
const MOST_ENTRIES = 64;

/** Rows are asked for this many entries before they are read. */
const ENTRIES_AHEAD = 8;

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

class GatherEmitter {
  readonly code: FunctionBuilder;
  readonly scratchItems: number;
  private readonly steps: LocalProduct[];
  private readonly term: LocalProduct;
  /** Scratch memory has a record for each entry of a block, then the weights, then the steps that are not kept. */
  private readonly places: { offset: number; isKept: boolean }[];
  private readonly recordItems: number;
  private readonly blockEntries: number;
  private readonly results: LocalArray[] = [];

  constructor(
    private readonly kernel: GatherKernel,
    target: Target,
  ) {
    ({ steps: this.steps, term: this.term } = withStoredTerm(kernel));
    const axes = [...this.steps, this.term].flatMap((product) => Object.values(axesOf(product)).flatMap(simplify));
    this.code = new FunctionBuilder(target, lanesFor(target, Math.max(1, ...axes.map(({ size }) => size))));
    const { lanes } = this.code;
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
    this.code.for(this.code.begin, this.code.end, (chunk) => this.chunk(chunk));
  }

  private at(pointer: Code, items: number): Variable {
    return this.code.local(at(pointer, items));
  }

  private word(pointer: Code, index: number): Variable {
    return this.code.local(int.load(pointer, index));
  }

  private row(start: Code, coords: Code[], strides: readonly number[]): Variable {
    return this.code.local(coords.reduce((pointer, position, axis) => at(pointer, position, strides[axis]), start));
  }

  private chunk(chunk: Code): void {
    const { code, kernel } = this;
    const { inputs, keyAxes, entryAxes } = kernel;
    const record = this.row(code.address(CHUNKS, 'indices'), [chunk], [CHUNK_HEADER + keyAxes]);
    const key = range(keyAxes).map((axis) => this.word(record, CHUNK_HEADER + axis));
    const operands = this.steps.flatMap(({ factors }) =>
      factors.flatMap(({ from, index }) => (from === 'row' ? [index] : [])),
    );
    const keyRows = new Map([...new Set(operands)].map((n) => [n, this.row(code.address(n), key, inputs[n].strides)]));
    const [begin, end, target] = [CHUNK_BEGIN, CHUNK_END, CHUNK_TARGET].map((field) => this.word(record, field));
    const entry = code.local(begin);

    // An empty chunk takes one round too, which stores its zeros.
    const block = (): void => {
      const count = code.local(smaller(int.sub(end, entry), int.const(this.blockEntries)));
      this.computeSteps(keyRows, this.row(code.address(COORDS, 'indices'), [entry], [entryAxes]), count);
      this.computeWeights(this.row(code.address(VALUES), [entry], [1]), count).forEach((weights, n) => {
        const output = this.row(code.address(inputs.length + n), [target], [cellCount(this.term.shape)]);
        this.addTerms(weights, output, count, int.ne(entry, begin));
      });
      code.set(entry, int.add(entry, count));
    };
    code.doWhile(block, int.lt(entry, end));
  }

  /** Asks for the rows of a later entry, which may be the next chunk's. */
  private fetchAhead(keyRows: Map<number, Code>, coords: Code): void {
    const { code, kernel } = this;
    const { keyAxes, entryAxes } = kernel;
    const ahead = Math.min(ENTRIES_AHEAD, Math.floor(SLACK_BYTES / INDEX_BYTES / entryAxes));
    const cell = range(entryAxes).map((axis) => this.word(coords, ahead * entryAxes + axis));
    for (const [n, start] of keyRows) {
      const { offset, strides } = kernel.inputs[n];
      if (!strides.slice(keyAxes).some(Boolean)) continue;
      const row = this.row(start, cell, strides.slice(keyAxes));
      const lines = this.steps.flatMap(({ shape, sums, factors }) =>
        factors
          .filter(({ from, index }) => from === 'row' && index === n)
          .flatMap((local) => linesOf(code.target, [...shape, ...sums], local.strides, [offset, ...strides])),
      );
      for (const item of new Set(lines)) code.emit(prefetch(row, item));
    }
  }

  private computeSteps(keyRows: Map<number, Code>, coords: Variable, count: Code): void {
    const { code, kernel, results } = this;
    const read = new Set(
      [...this.steps, this.term].flatMap(({ factors }) =>
        factors.flatMap(({ from, index }) => (from === 'step' ? [index] : [])),
      ),
    );
    const forEntry = (record: Code): void => {
      if (code.target.canPrefetch) this.fetchAhead(keyRows, coords);
      const cell = range(kernel.entryAxes).map((axis) => this.word(coords, axis));
      const rows = new Map(
        [...keyRows].map(([n, start]) => [n, this.row(start, cell, kernel.inputs[n].strides.slice(kernel.keyAxes))]),
      );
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
      code.advance(coords, kernel.entryAxes);
    };
    code.for(code.scratch, this.row(code.scratch, [count], [this.recordItems]), forEntry, this.recordItems);
  }

  /** Gives where each output's weights are. Lanes past the last entry are computed from stale numbers, and never read. */
  private computeWeights(values: Code, count: Code): Code[] {
    const { code, kernel, recordItems, blockEntries } = this;
    if (kernel.weights.every((weight) => weight.op === 'input' && weight.index === 0))
      return kernel.weights.map(() => values);
    const weights = kernel.weights.map((_, n) => this.at(code.scratch, blockEntries * (recordItems + n)));
    const forFour = (first: Code): void => {
      const records = this.row(code.scratch, [first], [recordItems]);
      const scalar = (step: number): Code => {
        const { offset } = this.places[step];
        if (!this.results[step].isSpread) return loadLanes(records, offset, recordItems, code.lanes);
        return sumEach(
          code,
          range(code.lanes).map((lane) => loadLanes(records, offset + lane * recordItems, 1, code.lanes)),
        );
      };
      const inputs = (k: number): Code =>
        k ? scalar(kernel.scalars[k - 1]) : vec.load(this.row(values, [first], [1]));
      emitFormulas(code, kernel.weights, inputs).forEach((weight, n) =>
        code.emit(vec.store(this.row(weights[n], [first], [1]), weight)),
      );
    };
    code.for(ZERO, count, forFour, code.lanes);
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

export function emitGather(kernel: GatherKernel, target: Target): Generated {
  const { code, scratchItems } = new GatherEmitter(kernel, target);
  const views = [...kernel.inputs, ...kernel.outputs];
  return { code, views, tasks: kernel.chunks, scratchItems };
}
