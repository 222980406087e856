import { teamSum, type Team } from './team.js';
import { floatType, total, wgsl, type Width } from './template.js';

export interface ReduceHoles {
  readonly team: Team;
  readonly width: Width;
  /** Computes `term` for `cell` and `k`. */
  readonly lines: readonly string[];
  readonly term: string;
  /** Stores what follows from `sum`, for `part` and `cell`. */
  readonly finish: readonly string[];
}

/**
 * A team of lanes sums one part of the terms of one cell. Its members are neighbours where the terms are neighbours in
 * memory; where the cells are, the teams are interleaved.
 */
export function reduceShader({ team, width, lines, term, finish }: ReduceHoles): string {
  return wgsl`
const TEAM = ${team.size}u;
const TEAMS = ${team.lanes / team.size}u;
const SPACING = ${team.spacing}u;

${teamSum(team)}

fn run(group: u32, lane: u32) {
  let part = group % parameters.parts;
  let member = lane / SPACING % TEAM;
  let cell = group / parameters.parts * TEAMS + lane / (SPACING * TEAM) * SPACING + lane % SPACING;
  let end = min((part + 1u) * parameters.span, parameters.terms);
  var own = ${floatType(width)}();
  if (cell < parameters.cells) {
    for (var k = part * parameters.span + member; k < end; k += TEAM) {
      ${lines}
      own += ${term};
    }
  }
  let sum = team_sum(${total('own', width)}, lane);
  if (cell < parameters.cells && member == 0u) {
    ${finish}
  }
}`;
}
