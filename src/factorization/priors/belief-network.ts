/**
 * The Poisson-randomised Dirichlet belief network (Fan et al. 2021), without its counts between communities. Each node i
 * has memberships π in each layer, and passes counts to itself and its neighbours j in the next:
 *
 *     ω[i,:] ~ Dirichlet(neighbours[i,:])       C[i,j,k] ~ Poisson(mass π[i,k] ω[i,j])
 *     next π[j,:] ~ Dirichlet(alpha + Σ_i C[i,j,:])
 *
 * The first layer is Dirichlet(alpha), and each factor of the block is Poisson(mass π) of the last.
 */
import { between, POSITIVE, wholeNumber } from '../../base/options.js';
import { countStep, gammaDraw, poissonDraw } from '../../kernels/formulas/draws.js';
import {
  add,
  div,
  exp,
  floor,
  ifLess,
  log,
  max,
  min,
  mul,
  square,
  sub,
  type Expr,
} from '../../kernels/formulas/expr.js';
import { toSparse } from '../../tensor/convert.js';
import { isSparse } from '../../tensor/types.js';
import type { Reference } from '../language/model.js';
import { OPERAND } from '../language/vocabulary.js';
import { einsum } from '../plan/einsum.js';
import type { Extent, Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';
import { sum } from '../plan/sums.js';
import { multiplicity, type Factor } from '../problem/problem.js';
import type { Evidence, Planner, PriorKind } from '../updates/contract.js';
import { COMMUNITY, NODE, ROUTE, Routes } from './routes.js';

type Options = {
  /** Over the nodes and their neighbours, with no negative entry. Its diagonal is taken as 1. */
  readonly neighbours: Reference;
  readonly layers?: number;
  readonly mass?: number;
  /** By default, 1 over the number of communities. */
  readonly alpha?: number;
};

const [LAYERS, MASS] = [3, 10];
/** A share below this passes no count in any chain, and products of two stay normal f32 numbers. */
const LEAST_SHARE = 1e-12;
/** Patches of a few links across. Wider ones, which are slow to break up, predicted hidden links less well. */
const [SMOOTHING_ROUNDS, SHARPENING_ROUNDS] = [5, 10];

/** The axis of a factor that runs over the nodes. */
const nodeAxisOf = ({ indices }: Factor, { neighbours }: Options): number =>
  indices.findIndex((index) => neighbours.indices.includes(index));

const sampler: Planner<Options> = ({ workspace, block, factor, options, streams }) => {
  const byNode = (member: Factor, field: Field): Field =>
    field.renamed((index) => (index === member.indices[nodeAxisOf(member, options)] ? NODE : COMMUNITY));
  const ends = block.map((member) => byNode(member, workspace.field(member)));
  const extent = new Map([NODE, COMMUNITY].map((axis) => [axis, ends[0].extent.get(axis)!]));
  const communities = extent.get(COMMUNITY)!;
  const { layers = LAYERS, mass = MASS, alpha = 1 / communities } = options;
  const { data } = workspace.problem.known.get(options.neighbours.name)!;
  const routes = new Routes(isSparse(data) ? data : toSparse(data, 'zero'), communities);
  const { sources, targets, strengths } = routes;

  const state = (part: string, length: number, like: Extent = extent): Field[] =>
    Array.from({ length }, (_, layer) => workspace.stateField(`${factor.name}.${part}${layer}`, like));
  const shares = state('shares', layers);
  // From each layer to the next: ω, and Σ_i C[i,j,k].
  const [weights, arrivals] = [state('weights', layers - 1, strengths.extent), state('arrivals', layers - 1)];

  const setShares = (script: Script, target: Field, value: Expr): void => {
    script.assign(target, value);
    script.assign(target, max(div(target, sum(script, target, [NODE])), LEAST_SHARE));
  };
  const setWeights = (script: Script, target: Field, value: Expr): void => {
    script.assign(target, ifLess(0, strengths, value, 0));
    const totals = einsum(script, [sources, einsum(script, [sources, target], [NODE])], [ROUTE]);
    script.assign(target, ifLess(0, strengths, max(div(target, totals), LEAST_SHARE), 0));
  };
  const along = (script: Script, weight: Field, values: Field): Field =>
    einsum(script, [sources, weight, values], [ROUTE, COMMUNITY]);
  const arriving = (script: Script, values: Field): Field => einsum(script, [targets, values], [NODE, COMMUNITY]);

  /** A Dirichlet row, times a draw of its total, is a row of independent gammas. */
  const asGammas = (script: Script, layer: number, shapes: Expr): Expr =>
    mul(shares[layer], script.evaluate(gammaDraw(sum(script, shapes, [NODE]), streams.uniforms())));

  /** p(x) ∝ (mass π exp(−exposure))^x x^counts / x!. The rows of one factor are independent, given the others. */
  function drawEnd(script: Script, evidence: Evidence, member: Factor): void {
    const X = workspace.field(member);
    const [counts, exposure] = evidence.counts(script, member);
    const [node, community] = nodeAxisOf(member, options) ? member.indices.toReversed() : member.indices;
    const mean = mul(mass, shares.at(-1)!.renamed([node, community]));
    const ratio = (x: Expr): Expr => {
      const ofData = sub(mul(counts, log(div(add(x, 1), max(x, 1)))), exposure);
      return div(mul(mean, exp(min(max(ofData, -40), 60))), add(x, 1));
    };
    // A start, or a push in a warm-up, need not be whole.
    script.assign(X, countStep(floor(add(X, 0.5)), ifLess(0, counts, 1, 0), ratio, streams.over(X)));
  }

  /**
   * Draws the counts from one layer to the next, and their ω, and gives those that leave each node. Given the next layer's
   * gammas the arrivals are independent, with p(n) ∝ (rate × gamma)^n / (n! Γ(alpha + n)).
   */
  function drawCounts(script: Script, layer: number): Field {
    const [arrived, weight] = [arrivals[layer], weights[layer]];
    const rates = along(script, weight, shares[layer]);
    const pull = mul(mass, arriving(script, rates), asGammas(script, layer + 1, add(alpha, arrived)));
    const ratio = (n: Expr): Expr => div(pull, mul(add(n, 1), add(n, alpha)));
    script.assign(arrived, countStep(arrived, 0, ratio, streams.uniforms()));
    const passed = routes.split(script, arrived, rates, streams.inRuns());
    const uses = add(max(strengths, LEAST_SHARE), sum(script, passed, [ROUTE]));
    setWeights(script, weight, gammaDraw(uses, streams.uniforms()));
    return einsum(script, [sources, passed], [NODE, COMMUNITY]);
  }

  /** From random memberships, neighbours take hundreds of sweeps to agree. So noise is smoothed along the routes, and sharpened. */
  function startAlike(script: Script, start: Field): void {
    const rounds = (name: string, count: number, next: (script: Script, smoothed: Field) => void): void =>
      workspace.repeat(script, name, count, (inner) => {
        const totals = einsum(inner, [targets, strengths], [NODE]);
        next(inner, inner.evaluate(div(arriving(inner, along(inner, strengths, start)), totals), extent));
      });
    script.assign(start, streams.uniforms()());
    rounds('smooth the start', SMOOTHING_ROUNDS, (inner, smoothed) => inner.assign(start, smoothed));
    // No community may take over, so each is scaled to the same total.
    rounds('sharpen the start', SHARPENING_ROUNDS, (inner, smoothed) => {
      const even = div(mul(smoothed, extent.get(NODE)!), sum(inner, smoothed, [COMMUNITY]));
      setShares(inner, start, square(square(max(even, 1e-6))));
    });
  }

  return {
    start(script) {
      const given = ends.filter((_, n) => block[n].init);
      if (given.length) setShares(script, shares[0], add(alpha, ...given));
      else startAlike(script, shares[0]);
      for (const layer of shares.slice(1)) script.assign(layer, shares[0]);
      const counted = (target: Field, value: Expr): void =>
        script.assign(target, poissonDraw(mul(mass, value), streams.uniforms()()));
      weights.forEach((weight, layer) => {
        setWeights(script, weight, strengths);
        counted(arrivals[layer], arriving(script, along(script, weight, shares[0])));
      });
      for (const X of ends) if (!given.includes(X)) counted(X, shares[0]);
    },
    record(script, evidence) {
      for (const member of block) drawEnd(script, evidence, member);
      let leaving = add(...ends);
      for (let layer = layers - 1; layer >= 0; layer--) {
        const shapes = add(alpha, arrivals[layer - 1] ?? 0, leaving);
        setShares(script, shares[layer], gammaDraw(shapes, streams.uniforms(), asGammas(script, layer, shapes)));
        if (layer) leaving = drawCounts(script, layer - 1);
      }
    },
  };
};

export const beliefnetwork: PriorKind<Options> = {
  options: {
    neighbours: { ...OPERAND, required: true },
    layers: wholeNumber(1),
    mass: between(0.01, 1000, 'from 0.01 to 1000'),
    alpha: POSITIVE,
  },
  domain: 'nonnegative',
  takesBlocks: true,
  updates: { draw: { counts: sampler } },
  refusal({ problem, block }, options) {
    const { name, indices } = options.neighbours;
    const [first, second] = indices.map((index) => problem.indices.get(index)!);
    const isSame =
      first?.size === second?.size &&
      (second?.labels ?? []).every((label, n) => label === (first.labels?.[n] ?? label));
    if (indices.length !== 2 || !isSame) return `${name} must have the same nodes, in the same order, on two axes`;
    if (problem.known.get(name)!.summary.min < 0) return `${name} has a negative entry`;
    const widthOf = (member: Factor): number => member.shape[1 - nodeAxisOf(member, options)];
    for (const member of block) {
      if (member.indices.length !== 2 || widthOf(member) !== widthOf(block[0]) || !widthOf(member))
        return `${member.name} must have an index of ${name} and one of communities, as many in each factor`;
      if (multiplicity(member) > 1)
        return `${member.name} is tied; give each end its own factor, as in X, Y ~ beliefnetwork(…)`;
    }
  },
  size: (factor, options) => (options.mass ?? MASS) / factor.shape[1 - nodeAxisOf(factor, options)],
  joins: (_, { neighbours }) => neighbours.indices,
};
