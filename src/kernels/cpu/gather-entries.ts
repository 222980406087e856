/** What both forms of the gather kernel do: walk the chunks, and find the rows that an entry picks. */
import { cellCount } from '../../tensor/shape.js';
import {
  CHUNK_BEGIN,
  CHUNK_END,
  CHUNK_HEADER,
  CHUNK_TARGET,
  CHUNKS,
  COORDS,
  VALUES,
  type GatherKernel,
} from '../kernel.js';
import { at, int, prefetch, type Code, type FunctionBuilder, type Variable } from './code.js';
import { range } from './lanes.js';
import { INDEX_BYTES, linesOf, SLACK_BYTES } from './target.js';

/** Rows are asked for this many entries before they are read. */
const ENTRIES_AHEAD = 8;

export class Chunk {
  readonly begin: Variable;
  readonly end: Variable;
  private readonly target: Variable;
  /** Each operand, moved to the chunk's key. */
  private readonly keyRows = new Map<number, Code>();

  constructor(
    private readonly code: FunctionBuilder,
    private readonly kernel: GatherKernel,
    chunk: Code,
  ) {
    const { inputs, keyAxes, steps, term } = kernel;
    const record = code.local(at(code.address(CHUNKS, 'indices'), chunk, CHUNK_HEADER + keyAxes));
    const key = this.words(record, CHUNK_HEADER, keyAxes);
    for (const { from, index } of [...steps, term].flatMap(({ factors }) => factors)) {
      if (from === 'row') this.keyRows.set(index, this.row(code.address(index), key, inputs[index].strides));
    }
    [this.begin, this.end, this.target] = [CHUNK_BEGIN, CHUNK_END, CHUNK_TARGET].map((field) =>
      code.local(int.load(record, field)),
    );
  }

  private words(pointer: Code, first: number, count: number): Code[] {
    return range(count).map((k) => this.code.local(int.load(pointer, first + k)));
  }

  private row(start: Code, cell: readonly Code[], strides: readonly number[]): Code {
    return this.code.local(cell.reduce((pointer, position, axis) => at(pointer, position, strides[axis]), start));
  }

  coordsOf(entry: Code): Variable {
    return this.code.local(at(this.code.address(COORDS, 'indices'), entry, this.kernel.entryAxes));
  }

  valueOf(entry: Code): Variable {
    return this.code.local(at(this.code.address(VALUES), entry));
  }

  /** The chunk's row of output n. */
  output(n: number): Code {
    const { inputs, term } = this.kernel;
    return this.code.local(at(this.code.address(inputs.length + n), this.target, cellCount(term.shape)));
  }

  private rowsAt(coords: Code, ahead: number): Map<number, Code> {
    const { inputs, keyAxes, entryAxes } = this.kernel;
    const cell = this.words(coords, ahead * entryAxes, entryAxes);
    return new Map([...this.keyRows].map(([n, start]) => [n, this.row(start, cell, inputs[n].strides.slice(keyAxes))]));
  }

  /** Asks for the rows of a later entry, which may be the next chunk's. */
  private fetchAhead(coords: Code): void {
    const { code, kernel } = this;
    const ahead = Math.min(ENTRIES_AHEAD, Math.floor(SLACK_BYTES / INDEX_BYTES / kernel.entryAxes));
    for (const [n, row] of this.rowsAt(coords, ahead)) {
      const { offset, strides } = kernel.inputs[n];
      if (!strides.slice(kernel.keyAxes).some(Boolean)) continue;
      const lines = [...kernel.steps, kernel.term].flatMap(({ shape, sums, factors }) =>
        factors
          .filter(({ from, index }) => from === 'row' && index === n)
          .flatMap((local) => linesOf(code.target, [...shape, ...sums], local.strides, [offset, ...strides])),
      );
      for (const item of new Set(lines)) code.emit(prefetch(row, item));
    }
  }

  /** The rows of the entry at `coords`, by operand. `coords` moves on to the next entry. */
  nextRows(coords: Variable): Map<number, Code> {
    if (this.code.target.canPrefetch) this.fetchAhead(coords);
    const rows = this.rowsAt(coords, 0);
    this.code.advance(coords, this.kernel.entryAxes);
    return rows;
  }
}
