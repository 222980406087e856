/** The names of a Tucker GP's indices, in the model that is trained and in the one that predicts. Modes count from 0 here. */
import type { Design } from './design.js';

export const levelOf = (mode: number): string => `x${mode + 1}`;
export const featureOf = (mode: number): string => `f${mode + 1}`;
export const rankOf = ({ hasCore }: Pick<Design, 'hasCore'>, mode: number): string => (hasCore ? `r${mode + 1}` : 'r');

export function coreOf(design: Design): string[] {
  return design.hasCore ? [`W[${design.modes.map((_, mode) => rankOf(design, mode))}]`] : [];
}
