/** A fragment can write only its own item, so a gather is two draws: each entry's weight, and then each output item. */
import { cellCount, rowMajorStrides } from '../../tensor/shape.js';
import { CHUNK_BEGIN, CHUNK_END, CHUNK_HEADER, CHUNK_TARGET, CHUNKS, COORDS, VALUES } from '../kernel.js';
import type { GatherKernel, Local, LocalProduct } from '../kernel.js';
import { floats, type Storage } from '../storage.js';
import { DrawBuilder, type Draw } from './source.js';

/** Tables that lead back to a chunk, counted from 1, from an entry and from an output row. */
function inverseTables({ inputs, chunks, keyAxes }: GatherKernel): {
  ofEntry: Storage;
  ofRow: Storage;
  longest: number;
} {
  const { storage, offset } = inputs[CHUNKS];
  const table = new Uint32Array(storage.length);
  storage.fill?.(table);
  const field = (chunk: number, n: number): number => table[offset + chunk * (CHUNK_HEADER + keyAxes) + n];
  const ofEntry = new Float32Array(Math.max(1, inputs[VALUES].storage.length));
  let [rows, longest] = [0, 0];
  for (let chunk = 0; chunk < chunks; chunk++) {
    ofEntry.fill(chunk + 1, field(chunk, CHUNK_BEGIN), field(chunk, CHUNK_END));
    rows = Math.max(rows, field(chunk, CHUNK_TARGET) + 1);
    longest = Math.max(longest, field(chunk, CHUNK_END) - field(chunk, CHUNK_BEGIN));
  }
  // The spare last row stands for every row past the table.
  const ofRow = new Float32Array(rows + 1);
  for (let chunk = 0; chunk < chunks; chunk++) ofRow[field(chunk, CHUNK_TARGET)] = chunk + 1;
  return { ofEntry: floats(ofEntry), ofRow: floats(ofRow), longest };
}

/** Reads a chunk's entries. There are no local arrays, so an item of a step is computed wherever it is needed. */
class ChunkReader {
  constructor(
    private readonly draw: DrawBuilder,
    private readonly kernel: GatherKernel,
    private readonly chunk: string,
  ) {}

  load(input: number, at: string): string {
    const { storage, offset } = this.kernel.inputs[input];
    return this.draw.load(storage, `${offset} + ${at}`);
  }

  field(n: number): string {
    return this.load(CHUNKS, `(${this.chunk} - 1) * ${CHUNK_HEADER + this.kernel.keyAxes} + ${n}`);
  }

  coordinates(entry: string): string[] {
    const { keyAxes, entryAxes } = this.kernel;
    return [
      ...Array.from({ length: keyAxes }, (_, axis) => this.field(CHUNK_HEADER + axis)),
      ...Array.from({ length: entryAxes }, (_, axis) => this.load(COORDS, `${entry} * ${entryAxes} + ${axis}`)),
    ];
  }

  /** The item of a product at a row-major offset. */
  item({ shape, sums, factors }: LocalProduct, offset: string, coordinates: string[]): string {
    const { draw, kernel } = this;
    const { cell } = draw.locate(offset, shape, rowMajorStrides(shape));
    const factor = ({ from, index, strides }: Local, along: string[]): string => {
      const at = draw.offset(0, [...cell, ...along], strides);
      if (from === 'step') return this.item(kernel.steps[index], at, coordinates);
      return this.load(index, draw.offset(at, coordinates, kernel.inputs[index].strides));
    };
    return draw.sum(sums, (along) => factors.map((local) => factor(local, along)).join(' * ') || '1');
  }
}

export function drawGather(kernel: GatherKernel): Draw[][] {
  const { ofEntry, ofRow, longest } = inverseTables(kernel);
  const rowLength = cellCount(kernel.term.shape);
  const weights = kernel.weights.map(() => floats(ofEntry.length));

  const weigh = kernel.weights.map((weight, n) => {
    const draw = new DrawBuilder(weights[n]);
    const chunk = draw.load(ofEntry, draw.position);
    const reader = new ChunkReader(draw, kernel, chunk);
    return draw.finish(`${chunk} > 0.5`, () => {
      const coordinates = reader.coordinates(draw.position);
      const scalar = (k: number): string => reader.item(kernel.steps[kernel.scalars[k - 1]], '0', coordinates);
      return draw.formula(weight, (k) => (k ? scalar(k) : reader.load(VALUES, draw.position)));
    });
  });

  const sum = kernel.outputs.map(({ storage, offset }, n) => {
    const draw = new DrawBuilder(storage);
    const { cell, isInside } = draw.locate(`${draw.position} - ${offset}`, [ofRow.length, rowLength], [rowLength, 1]);
    const chunk = draw.load(ofRow, `Math.max(0, Math.min(${cell[0]}, ${ofRow.length - 1}))`);
    const reader = new ChunkReader(draw, kernel, chunk);
    return draw.finish(`${isInside} && ${chunk} > 0.5`, () => {
      const [begin, end] = [reader.field(CHUNK_BEGIN), reader.field(CHUNK_END)];
      return draw.sum([longest], ([k]) => {
        const entry = draw.let(`${begin} + ${k}`);
        draw.line(`if (${entry} > ${end} - 0.5) { break; }`);
        return `${draw.load(weights[n], entry)} * ${reader.item(kernel.term, cell[1], reader.coordinates(entry))}`;
      });
    });
  });
  return [weigh, sum];
}
