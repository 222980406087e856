import type { Solver } from '../solver.js';
import { mu } from './mu.js';

// Placeholder until the method is written.
export const vb: Solver = mu;
