/** Pairs each factor's prior with a form of evidence. A refusal and its advice follow from the pairs that fail. */
import { listOf, PolyadError } from '../../base/errors.js';
import type { LikelihoodForms, Mode } from '../language/likelihood.js';
import { ModelError, type Prior } from '../language/model.js';
import { LIKELIHOODS } from '../likelihoods/index.js';
import { PRIORS } from '../priors/index.js';
import {
  allowsNegative,
  freeFactors,
  isNormalised,
  observationsOf,
  withSigns,
  type Factor,
  type Problem,
} from '../problem/problem.js';
import type { MethodName } from '../problem/settings.js';
import { findCell } from '../problem/summary.js';
import { kindOf, type Form, type PriorKind } from '../updates/contract.js';
import { POINT_UPDATES } from '../updates/point.js';
import { formFault, HAS_FORM, hasForm, negativeKnown, type Fault } from './forms.js';
import { isPlain, METHOD_NAMES, METHODS, type Method } from './methods.js';

export interface Choice {
  /** The factors that share a prior. */
  readonly block: readonly Factor[];
  readonly kind: PriorKind;
  readonly options: Prior['options'];
  readonly mode: Mode;
  /** Those that serve, in the method's order. */
  readonly forms: readonly Form[];
}

export interface Solver {
  /** The name that the result reports. It can be given as `method` for the same problem. */
  readonly name: MethodName;
  readonly method: Method;
  /** With the signs of its factors settled. */
  readonly problem: Problem;
  /** For the free factors, in order. */
  readonly choices: readonly Choice[];
}

const FLAT: PriorKind = { options: {}, domain: 'either', isFlat: true, updates: { point: POINT_UPDATES } };

function isSignedUnder({ unstated }: Method, factor: Factor): boolean {
  const domain = factor.prior?.kind.domain ?? unstated ?? 'either';
  return domain === 'either' ? observationsOf(factor).every(allowsNegative) : domain === 'signed';
}

/** A posterior or a draw needs a prior, so a factor with none gets one whose size is learned. */
function kindFor({ prior, isSigned }: Factor, mode: Mode): PriorKind {
  return prior ? kindOf(prior) : mode === 'point' ? FLAT : PRIORS[isSigned ? 'normal' : 'gamma'];
}

function modeFor(method: Method, { prior }: Factor): Mode {
  return method.integrates && prior && kindOf(prior).isIntegrated ? 'meanField' : method.mode;
}

function likelihoodFault({ observations }: Problem, { forms, mode }: Method): Fault | undefined {
  const isServed = (likelihood: LikelihoodForms): boolean =>
    forms.some((form) => HAS_FORM[form](likelihood)) && (mode === 'point' || !likelihood.isRobust);
  const other = observations.find(({ likelihood }) => !isServed(likelihood));
  if (!other) return undefined;
  const [first, ...rest] = Object.keys(LIKELIHOODS).filter((name) => isServed(LIKELIHOODS[name].formsOf({})));
  const served = `${first} observations${rest.length ? `, or ${listOf(rest)} ones` : ''}`;
  return { reason: `serves only ${served}, and ${other.name} is ${other.likelihood.name}`, at: other.at };
}

function choose(problem: Problem, method: Method, block: Factor[]): Choice | Fault {
  const [factor] = block;
  const { name, prior, fixed } = factor;
  const mode = modeFor(method, factor);
  const [kind, options, at] = [kindFor(factor, mode), prior?.options ?? {}, prior?.at ?? factor.at];
  const cannot = `cannot serve ${prior ? `a ${prior.name} prior on ${name}` : name}`;
  const updates = kind.updates[mode];
  if (!updates) return { reason: cannot, at, ofPrior: 'lacks' };

  const isVariational = freeFactors(problem).some((each) => modeFor(method, each) === 'meanField');
  const faultIn = (form: Form): Fault | undefined => {
    const need = { problem, block, factor, mode, form, isVariational };
    const ofData = fixed ? undefined : block.map((member) => formFault({ ...need, factor: member })).find(Boolean);
    const refusal = !ofData && kind.refusal?.(need, options);
    return refusal ? { reason: `${cannot}: ${refusal}`, at, ofPrior: 'refuses' } : ofData;
  };
  const offered = method.forms.filter((form) => fixed || (updates[form] && block.every((each) => hasForm(each, form))));
  const faults = offered.map(faultIn);
  const forms = offered.filter((_, n) => !faults[n]);
  if (forms.length) return { block, kind, options, mode, forms };
  const likelihoods = new Set(observationsOf(factor).map(({ likelihood }) => likelihood.name));
  const reason = `${cannot} beside ${listOf([...likelihoods], 'and')} data`;
  return faults.at(-1) ?? { reason, at, ofPrior: 'refuses' };
}

/** Numbers that would take an estimate or a factor out of its range. Only a method of signed factors allows the first. */
function rangeFault(problem: Problem, method: Method): Fault | undefined {
  for (const observed of problem.observations.filter((each) => !allowsNegative(each) && method.unstated !== 'signed')) {
    const cell = negativeKnown(problem, observed);
    if (cell)
      return {
        cell,
        reason: `needs nonnegative operands, as the mean of ${observed.likelihood.name} data cannot be negative`,
      };
  }
  for (const factor of freeFactors(problem).filter((each) => !isNormalised(each))) {
    const { likelihood } = observationsOf(factor).find((each) => each.likelihood.isChance) ?? {};
    const need = `needs ${factor.name} to sum to 1, as the estimate of ${likelihood?.name} data is a chance`;
    if (likelihood) return { reason: `${need}; give it a dirichlet prior`, at: factor.at };
  }
  for (const { name, init, isSigned, prior } of problem.factors) {
    const cell = init && !isSigned && findCell(`init ${name}`, init, (x) => x < 0);
    if (cell)
      return {
        cell,
        reason: `needs nonnegative numbers in ${name}, ${prior ? 'by its' : 'which has no signed'} prior`,
      };
  }
}

function solverNamed(unsigned: Problem, name: MethodName): Solver | Fault {
  const method = METHODS[name];
  const problem = withSigns(unsigned, (factor) => isSignedUnder(method, factor));
  const ofLikelihood = likelihoodFault(problem, method);
  if (ofLikelihood) return ofLikelihood;
  const choices: Choice[] = [];
  for (const factor of problem.factors) {
    const block = (factor.prior?.factors ?? [factor.name]).map((own) =>
      problem.factors.find((each) => each.name === own)!,
    );
    if (block.some(({ fixed }) => fixed !== factor.fixed))
      return {
        reason: `solves ${listOf(factor.prior!.factors, 'and')} together, so fix all or none`,
        at: factor.prior!.at,
      };
    if (choices.some((each) => each.block.includes(factor))) continue;
    const choice = choose(problem, method, block);
    if ('reason' in choice) return choice;
    if (!factor.fixed) choices.push(choice);
  }
  return rangeFault(problem, method) ?? { name, method, problem, choices };
}

/** The solver of a method or of one that takes over from it, or else the most telling fault. */
function solverFor(problem: Problem, name: MethodName): Solver | Fault {
  const first = solverNamed(problem, name);
  if (!('reason' in first) || !first.ofPrior) return first;
  const faults = [first];
  for (const fallback of METHODS[name].fallbacks?.(problem) ?? []) {
    const found = solverNamed(problem, fallback);
    if (!('reason' in found)) return found;
    faults.push(found);
  }
  return faults.find(({ ofPrior }) => ofPrior !== 'lacks') ?? first;
}

export const serves = (problem: Problem, name: MethodName): boolean => !('reason' in solverFor(problem, name));

/** Other methods that serve, those of the same kind first. Two that `auto` and `als` stand for are left out. */
function adviceOn(problem: Problem, refused: MethodName): string {
  const isPoint = (name: MethodName): boolean => METHODS[name].mode === 'point';
  const isOffered = (name: MethodName): boolean => !isPoint(name) || isPlain(METHODS[name]);
  const others = METHOD_NAMES.filter((name) => name !== 'auto' && isOffered(name) && serves(problem, name));
  const [alike, unlike] = [true, false].map((same) =>
    others.filter((name) => (isPoint(name) === isPoint(refused)) === same),
  );
  const names = [...(alike.length ? alike : unlike), ...(serves(problem, 'auto') ? ['auto'] : [])];
  return names.length ? `; use method ${listOf(names.map((name) => `'${name}'`))}` : '';
}

export function chooseSolver(problem: Problem, name: MethodName): Solver {
  const found = solverFor(problem, name);
  if ('reason' in found) {
    const message = `method '${name}' ${found.reason}${adviceOn(problem, name)}`;
    throw found.cell
      ? new PolyadError(`${found.cell}, but ${message}`)
      : new ModelError(problem.model.text, found.at!, message);
  }
  if (!found.method.isAdaptive) return found;
  // It goes by the name of the plain rule that it speeds up, if one rule serves the whole model.
  const isUsed = (rule: MethodName): boolean => found.choices.some(({ forms }) => forms[0] === METHODS[rule].forms[0]);
  return {
    ...found,
    name: (['als', 'mu', 'additive'] as const).find((rule) => isUsed(rule) && serves(problem, rule)) ?? name,
  };
}
