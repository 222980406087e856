/** The state of the nested communities, with the link chances and the topics summed out. */
import { logRising } from '../../../math/special.js';
import type { ListedCells } from '../listed-cells.js';

/** The priors of one level. The root's is level 0. */
export interface Level {
  /** The concentration of the Chinese restaurant process by which a community is split. */
  branching: number;
  /** A community's link chance is Beta(linked, unlinked). */
  linked: number;
  unlinked: number;
  /** The Dirichlet parameters of a topic, and of this level in a node's words. */
  smoothing: number;
  share: number;
}

/** Each use of a word, by node. */
export interface Tokens {
  readonly vocabulary: number;
  readonly starts: Uint32Array;
  readonly words: Uint32Array;
}

export class Community {
  readonly level: number;
  size = 0;
  /** Among the observed pairs for which this is the deepest shared community. */
  links = 0;
  pairs = 0;
  /** The tokens that its topic gave, in all and by word. */
  tokens = 0;
  words?: Map<number, number>;
  /** During a move, the links and exposures between those that move and its other members. */
  nearLinks = 0;
  nearExposure = 0;

  constructor(public parent?: Community) {
    this.level = parent ? parent.level + 1 : 0;
  }

  usesOf(word: number): number {
    return this.words?.get(word) ?? 0;
  }

  addWord(word: number, count: number): void {
    // Deleting an entry and making it again is slow, so zeros stay until `prune`.
    (this.words ??= new Map()).set(word, this.usesOf(word) + count);
    this.tokens += count;
  }

  /** Drops the words that it no longer has, and gives the others with their counts. */
  prune(): ReadonlyMap<number, number> {
    this.words?.forEach((count, word, words) => count || words.delete(word));
    return this.words ?? new Map();
  }
}

/** The log probability of `links` among `pairs`, once a community has seen its own. */
export function logLinks(
  { linked, unlinked }: Level,
  links: number,
  pairs: number,
  seen = { links: 0, pairs: 0 },
): number {
  const [ones, zeros] = [linked + seen.links, unlinked + seen.pairs - seen.links];
  return logRising(ones, links) + logRising(zeros, pairs - links) - logRising(ones + zeros, pairs);
}

/** A tree as plain data. Parents come before their children, and the root is its own. */
export interface Shape {
  readonly parents: Uint32Array;
  /** By node. */
  readonly leaves: Uint32Array;
}

export class Tree {
  readonly depth: number;
  /** Each node's communities, from the root to its leaf. */
  readonly paths: Community[][];

  /** `tokenLevels` says which community on its node's path gave each token. */
  constructor(
    readonly cells: ListedCells,
    readonly tokens: Tokens,
    readonly levels: Level[],
    { parents, leaves }: Shape,
    readonly tokenLevels: Uint8Array,
  ) {
    this.depth = levels.length - 1;
    const lines: Community[][] = [[new Community()]];
    for (const parent of parents.subarray(1)) lines.push([...lines[parent], new Community(lines[parent].at(-1))]);
    this.paths = Array.from(leaves, (leaf) => [...lines[leaf]]);
    this.paths.forEach((path, node) => {
      path.forEach(
        (community, level) => (community.pairs += cells.base * (community.size - (path[level + 1]?.size ?? 0))),
      );
      for (const community of path) community.size++;
      for (let cell = cells.starts[node]; cell < cells.starts[node + 1]; cell++) {
        if (cells.others[cell] >= node) continue;
        const shared = path.findLast((community, level) => community === this.paths[cells.others[cell]][level])!;
        shared.links += cells.isLink[cell];
        shared.pairs += cells.exposures[cell];
      }
      for (let token = tokens.starts[node]; token < tokens.starts[node + 1]; token++)
        path[tokenLevels[token]].addWord(tokens.words[token], 1);
    });
  }

  /** The members of each community of a level, in the order of their first members. */
  membersAt(level: number): Map<Community, number[]> {
    const members = new Map<Community, number[]>();
    this.paths.forEach((path, node) => members.get(path[level])?.push(node) ?? members.set(path[level], [node]));
    return members;
  }

  /** The communities level by level, with siblings together and the largest first. */
  numbered(): Shape & { communities: Community[] } {
    const numbers = new Map<Community | undefined, number>();
    const above = ({ parent }: Community): number => numbers.get(parent) ?? 0;
    for (let level = 0; level <= this.depth; level++) {
      const sorted = [...this.membersAt(level).keys()].sort((a, b) => above(a) - above(b) || b.size - a.size);
      for (const community of sorted) numbers.set(community, numbers.size);
    }
    const communities = [...numbers.keys()] as Community[];
    return {
      communities,
      parents: Uint32Array.from(communities, above),
      leaves: Uint32Array.from(this.paths, (path) => numbers.get(path[this.depth])!),
    };
  }

  /** The posterior mean. */
  chanceOf({ level, links, pairs }: Community): number {
    const { linked, unlinked } = this.levels[level];
    return (linked + links) / (linked + unlinked + pairs);
  }
}
