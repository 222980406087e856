/** Projections of lines. An invocation takes one line. */

import { wgsl } from './template.js';

export interface ProjectHoles {
  readonly size: number;
  readonly workgroupSize: number;
  readonly least: string;
  /** Where a record of the room keeps each of its fields, and its length. */
  readonly fields: Readonly<Record<'MEAN' | 'LENGTH' | 'ERROR' | 'RECORD', number>>;
}

const frame = ({ size, workgroupSize }: ProjectHoles, work: string): string => wgsl`
const SIZE = ${size}u;

${work}

fn run(group: u32, lane: u32) {
  let line = group * ${workgroupSize}u + lane;
  if (line < parameters.count) { project(line); }
}`;

export function simplexShader(holes: ProjectHoles): string {
  const work = wgsl`
fn project(line: u32) {
  let first = line * SIZE;
  // Counted from the largest, the numbers that matter lie within 1 of zero and keep their digits.
  var top = load_lines(first);
  for (var j = 1u; j < SIZE; j++) { top = max(top, load_lines(first + j)); }
  var shift = -1.0;
  for (var round = 0u; round <= SIZE; round++) {
    var total = -1.0;
    var count = 0.0;
    for (var j = 0u; j < SIZE; j++) {
      let value = load_lines(first + j) - top;
      if (value > shift) {
        total += value;
        count += 1.0;
      }
    }
    if (!(total / count > shift)) { break; }
    shift = total / count;
  }
  for (var j = 0u; j < SIZE; j++) { store_projections(first + j, max(load_lines(first + j) - top - shift, 0.0)); }
}`;
  return frame(holes, work);
}

export function unimodalShader(holes: ProjectHoles): string {
  const { MEAN, LENGTH, ERROR, RECORD } = holes.fields;
  const work = wgsl`
const LEAST = ${holes.least};

fn place(line: u32, end: u32, j: u32) -> u32 { return line * SIZE + select(j, SIZE - 1u - j, end == 1u); }
fn record(line: u32, end: u32, prefix: u32) -> u32 { return ((2u * line + end) * SIZE + prefix - 1u) * ${RECORD}u; }
fn clipped(mean: f32, count: f32) -> f32 {
  let under = max(LEAST - mean, 0.0);
  return count * under * under;
}

fn pool(line: u32, end: u32) {
  var error = 0.0;
  for (var j = 0u; j < SIZE; j++) {
    var mean = load_lines(place(line, end, j));
    var count = 1.0;
    for (var rest = j; rest > 0u;) {
      let before = load_room(record(line, end, rest) + ${MEAN}u);
      if (!(before > mean)) { break; }
      let earlier = load_room(record(line, end, rest) + ${LENGTH}u);
      let gap = before - mean;
      let step = gap * (earlier / (earlier + count));
      error += count * step * gap - clipped(before, earlier);
      mean += step;
      count += earlier;
      rest -= u32(earlier);
    }
    error += clipped(mean, count);
    store_room(record(line, end, j + 1u) + ${MEAN}u, mean);
    store_room(record(line, end, j + 1u) + ${LENGTH}u, count);
    store_room(record(line, end, j + 1u) + ${ERROR}u, error);
  }
}

fn fill(line: u32, end: u32, prefix: u32) {
  for (var rest = prefix; rest > 0u;) {
    let mean = max(load_room(record(line, end, rest) + ${MEAN}u), LEAST);
    let first = rest - u32(load_room(record(line, end, rest) + ${LENGTH}u));
    for (var j = first; j < rest; j++) { store_projections(place(line, end, j), mean); }
    rest = first;
  }
}

fn project(line: u32) {
  pool(line, 0u);
  pool(line, 1u);
  var split = 0u;
  var best = load_room(record(line, 1u, SIZE) + ${ERROR}u);
  for (var j = 1u; j < SIZE; j++) {
    let error = load_room(record(line, 0u, j) + ${ERROR}u) + load_room(record(line, 1u, SIZE - j) + ${ERROR}u);
    if (error < best) {
      best = error;
      split = j;
    }
  }
  fill(line, 0u, split);
  fill(line, 1u, SIZE - split);
}`;
  return frame(holes, work);
}
