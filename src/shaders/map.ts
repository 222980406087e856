import { wgsl } from './template.js';

export interface MapHoles {
  readonly lanes: number;
  readonly helpers: string;
  /** Loads the inputs at `cell`, computes the formulas and stores them. */
  readonly update: readonly string[];
}

/** A lane takes one cell, or one vector of four. */
export function mapShader({ lanes, helpers, update }: MapHoles): string {
  return wgsl`
${helpers}
fn run(group: u32, lane: u32) {
  let cell = group * ${lanes}u + lane;
  if (cell < parameters.cells) {
    ${update}
  }
}`;
}
