import { floatType, wgsl, type Width } from './template.js';

/** Lanes that share one sum. All the numbers are powers of two. */
export interface Team {
  /** Lanes in the workgroup. */
  readonly lanes: number;
  readonly size: number;
  /** From one member's lane to the next member's. */
  readonly spacing: number;
  readonly subgroupSize: number;
}

/** Values that one exchange through workgroup memory adds up. Two barriers cost more than eight reads. */
const RADIX = 8;

function exchange(gap: number, count: number): string {
  const values = Array.from({ length: count }, (_, k) => `exchanged[first + ${k * gap}u]`);
  return wgsl`
{
  exchanged[lane] = sum;
  workgroupBarrier();
  let first = lane & ~${(count - 1) * gap}u;
  sum = ${values.join(' + ')};
  workgroupBarrier();
}`;
}

/**
 * Defines `team_sum`, a tree sum in a fixed order whose result every member gets. Call it in uniform control flow.
 * It takes at most one value of workgroup memory for each lane.
 */
export function teamSum({ lanes, size, spacing, subgroupSize }: Team, width: Width = 1): string {
  const type = floatType(width);
  const end = size * spacing;
  const shuffles: string[] = [];
  const exchanges: string[] = [];
  let gap = spacing;
  for (; gap < Math.min(end, subgroupSize); gap *= 2) shuffles.push(`sum += subgroupShuffleXor(sum, ${gap}u);`);
  for (; gap < end; gap *= RADIX) exchanges.push(exchange(gap, Math.min(RADIX, end / gap)));
  return wgsl`
${exchanges.length ? `var<workgroup> exchanged: array<${type}, ${lanes}>;` : ''}
fn team_sum(value: ${type}, lane: u32) -> ${type} {
  var sum = value;
  ${shuffles}
  ${exchanges}
  return sum;
}`;
}
