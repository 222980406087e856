/** The joint probability of a tree and its data as a function of each level's priors, which are learned by it. */
import { walkSetting } from '../../../math/metropolis.js';
import type { Random } from '../../../math/random.js';
import { logGamma, logRising } from '../../../math/special.js';
import type { ListedCells } from '../listed-cells.js';
import { logLinks, type Community, type Level, type Tree } from './tree.js';

/** The size of a leaf that the priors are centred on: small, but with enough pairs to show a chance. */
const USUAL_LEAF = 8;
/** Topics have a flat prior. If it is learned it turns sparse, the first level breaks into small topics, and links are predicted worse. */
const SMOOTHING = 1;

/** The centres of the priors' own priors: sizes fall evenly from the root to the leaves, and each level has as many links. */
export function usualLevels({ links, observed }: ListedCells, nodes: number, depth: number): Level[] {
  const shrinking = Math.max(2, (nodes / USUAL_LEAF) ** (1 / depth));
  return Array.from({ length: depth + 1 }, (_, level) => {
    const chance = Math.min(0.5, ((links / observed) * shrinking ** level) / (depth + 1));
    return { branching: 1, linked: 1, unlinked: 1 / chance - 1, smoothing: SMOOTHING, share: 1 };
  });
}

/** Σ log x(x + 1)…(x + count − 1) as a function of x. Equal counts are taken together, and in an order of their own. */
function risingOver(counts: Iterable<number>): (x: number) => number {
  const times = new Map<number, number>();
  for (const count of counts) times.set(count, (times.get(count) ?? 0) + 1);
  const sorted = [...times].sort(([a], [b]) => a - b);
  return (x) => sorted.reduce((sum, [count, each]) => sum + each * logRising(x, count), 0);
}

/** The part of the log probability that depends on some settings of a level, as those now stand. */
interface Term {
  readonly level: number;
  readonly settings: readonly (keyof Level)[];
  value(): number;
}

function treeTerms({ levels }: Tree, byLevel: Community[][]): Term[] {
  return byLevel.flatMap((communities, level): Term[] => {
    const own = levels[level];
    const paired = communities.filter(({ pairs }) => pairs);
    const links: Term = {
      level,
      settings: ['linked', 'unlinked'],
      value: () => paired.reduce((sum, { links, pairs }) => sum + logLinks(own, links, pairs), 0),
    };
    const children = byLevel[level + 1];
    if (!children) return [links];
    const seated = children.reduce((sum, { size }) => sum + logGamma(size), 0);
    const sizes = risingOver(communities.map(({ size }) => size));
    const value = (): number => seated + children.length * Math.log(own.branching) - sizes(own.branching);
    return [links, { level, settings: ['branching'], value }];
  });
}

function wordTerms(
  { levels, tokens: { starts, vocabulary }, tokenLevels, paths }: Tree,
  byLevel: Community[][],
): Term[] {
  const used = levels.map(() => new Uint32Array(paths.length));
  paths.forEach((_, node) => {
    for (let token = starts[node]; token < starts[node + 1]; token++) used[tokenLevels[token]][node]++;
  });
  return byLevel.flatMap((communities, level): Term[] => {
    const own = levels[level];
    const counts = risingOver(communities.flatMap((community) => [...community.prune().values()]));
    const [totals, uses] = [risingOver(communities.map(({ tokens }) => tokens)), risingOver(used[level])];
    return [
      { level, settings: [], value: () => counts(own.smoothing) - totals(vocabulary * own.smoothing) },
      { level, settings: ['share'], value: () => uses(own.share) },
    ];
  });
}

/** `logJoint` is the log probability of the paths, links, words and their levels, given the priors. */
export function evidenceOf(tree: Tree): {
  logJoint(): number;
  learn(settings: readonly (keyof Level)[], usual: readonly Level[], random: Random): void;
} {
  const { levels, tokens, tokenLevels } = tree;
  const byLevel = levels.map((_, level) => [...tree.membersAt(level).keys()]);
  const terms = [...treeTerms(tree, byLevel), ...(tokenLevels.length ? wordTerms(tree, byLevel) : [])];
  const lengths = risingOver(tokens.starts.subarray(1).map((end, node) => end - tokens.starts[node]));
  /** The one part that the levels have in common. */
  const normaliser = (): number => lengths(levels.reduce((sum, { share }) => sum + share, 0));
  return {
    logJoint: () => terms.reduce((sum, term) => sum + term.value(), -normaliser()),
    learn(settings, usual, random) {
      for (const { level, settings: own, value } of terms) {
        for (const name of own.filter((each) => settings.includes(each))) {
          levels[level][name] = walkSetting(random, levels[level][name], usual[level][name], (tried) => {
            levels[level][name] = tried;
            return value() - normaliser();
          });
        }
      }
    },
  };
}
