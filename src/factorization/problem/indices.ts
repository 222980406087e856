/** Settles the size and labels of each index. Indices that stand on the same axis of an operand are one set. */
import { checkInteger, listOf, PolyadError } from '../../base/errors.js';
import { overEach, pausable, type Work } from '../../base/work.js';
import { LabelIndex } from '../../tensor/labels.js';
import { formatShape } from '../../tensor/shape.js';
import type { Tensor } from '../../tensor/types.js';
import { formatReference, ModelError, operandsOf, type Model, type Reference } from '../language/model.js';
import type { Index } from './problem.js';

/** Something that states the size of an index. */
interface Source extends Index {
  readonly origin: string;
}

/** For each index, the list of all those in its set; one list is shared by the set. */
export function indexSets(references: readonly Reference[]): Map<string, string[]> {
  const sets = new Map(references.flatMap(({ indices }) => indices.map((index) => [index, [index]])));
  const first = new Map(references.toReversed().map((reference) => [reference.name, reference]));
  for (const { name, indices } of references) {
    indices.forEach((index, axis) => {
      const [joined, other] = [sets.get(first.get(name)!.indices[axis])!, sets.get(index)!];
      if (joined === other) return;
      joined.push(...other);
      for (const member of other) sets.set(member, joined);
    });
  }
  return sets;
}

function* joinLabels(sources: readonly Source[]): Work<Source | undefined> {
  const labelled = sources.filter((source) => source.labels);
  if (labelled.length < 2) return labelled[0];
  const index = new LabelIndex();
  const { labels } = index;
  for (const source of labelled) {
    // One file's 7.0 is another's 7, unless a file has both.
    const [given, own, fresh] = [source.labels!, new Set<string>(), [] as string[]];
    const isNew = (label: string): boolean => own.has(labels[index.find(label) ?? -1] ?? label);
    yield* overEach(given.length, (n) => own.add(given[n]));
    yield* overEach(given.length, (n) => isNew(given[n]) && fresh.push(given[n]));
    yield* overEach(fresh.length, (n) => index.add(fresh[n]));
  }
  return {
    size: labels.length,
    labels,
    origin: `the joined labels of ${listOf(
      labelled.map(({ origin }) => origin),
      'and',
    )}`,
  };
}

/** The labels in order of number, if they are 0, 1, … or 1, 2, … in any order. */
function asPositions(labels: readonly string[]): string[] | undefined {
  const present = new Set(labels);
  const first = Number(!present.has('0'));
  const ordered = labels.map((_, i) => String(first + i));
  return ordered.every((label) => present.has(label)) ? ordered : undefined;
}

export const settleIndices = pausable(function* (
  model: Model,
  data: ReadonlyMap<string, Tensor>,
  sizes: ReadonlyMap<string, number>,
  init: ReadonlyMap<string, Tensor>,
  warnings: string[],
): Work<Map<string, Index>> {
  const references = [...model.observations, ...operandsOf(model)];
  const sets = indexSets(references);
  for (const [index, size] of sizes) {
    if (!sets.has(index)) {
      throw new PolyadError(`sizes names ${index}, but the model's indices are ${listOf([...sets.keys()], 'and')}`);
    }
    checkInteger(`the size of ${index}`, size, 1);
  }

  const sourcesIn = (tensors: ReadonlyMap<string, Tensor>, kind: string, set: string[]): Source[] =>
    [...tensors].flatMap(([name, { shape, labels }]) => {
      const reference = references.find((candidate) => candidate.name === name)!;
      if (shape.length !== reference.indices.length) {
        const reason = `${formatReference(reference)} has ${reference.indices.length} indices`;
        throw new ModelError(model.text, reference.at, `${reason}, but its ${kind} has shape ${formatShape(shape)}`);
      }
      const source = (axis: number): Source => ({
        size: shape[axis],
        labels: labels?.[axis] ?? null,
        origin: `axis ${axis} of ${kind} ${name}`,
      });
      return reference.indices.flatMap((index, axis) => (set.includes(index) ? [source(axis)] : []));
    });

  function* settle(set: string[]): Work<Index> {
    const [index] = set;
    const { at } = references.find(({ indices }) => indices.includes(index))!;
    const inData = sourcesIn(data, 'data', set);
    const inInit = sourcesIn(init, 'init', set);
    const inSizes = set.filter((name) => sizes.has(name));
    const joined = yield* joinLabels(inData);
    const sources = [
      ...(joined ? [joined] : []),
      ...inData.filter((source) => !source.labels),
      ...inSizes.map((name) => ({ size: sizes.get(name)!, labels: null, origin: `sizes.${name}` })),
      // A labelled start is matched to labelled data by label, so its size is free.
      ...inInit.filter((source) => !(joined && source.labels)),
    ];
    const fail = (reason: string): never => {
      throw new ModelError(model.text, at, reason);
    };
    const [first] = sources;
    if (!first) fail(`the size of ${index} is unknown; give it as sizes: { ${index}: 8 }, or --size ${index}=8`);
    const other = sources.find((source) => source.size !== first.size);
    if (other) fail(`${index} has size ${first.size} from ${first.origin}, but ${other.size} from ${other.origin}`);
    if (!first.size) fail(`${index} has size 0 from ${first.origin}; there is nothing to fit`);
    const labels = sources.find((source) => source.labels)?.labels ?? null;
    const byPosition = inData.find((source) => !source.labels);
    if (!joined || !byPosition) return { size: first.size, labels };
    const numbered = asPositions(labels!);
    if (!numbered)
      warnings.push(`${byPosition.origin} has no labels, so it is taken to be in the order of ${joined.origin}`);
    return { size: first.size, labels: numbered ?? labels };
  }

  const settled = new Map<string[], Index>();
  for (const set of new Set(sets.values())) settled.set(set, yield* settle(set));
  return new Map([...sets].map(([index, set]) => [index, settled.get(set)!]));
});
