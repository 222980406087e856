/** Moves that keep the posterior of a tree, each at a cost linear in the links and words of the nodes that it moves. */
import { accepts } from '../../../math/metropolis.js';
import type { Random } from '../../../math/random.js';
import { logGamma, logRising } from '../../../math/special.js';
import { Community, logLinks, type Tree } from './tree.js';
import { MovingWords } from './words.js';

/** Places proposed in a row. They share the cost of taking the nodes out and putting them back. */
const PROPOSALS = 4;
/** The share of proposals that follow a link. The others follow any node, so that every place can be reached. */
const BY_LINK = 0.7;

/**
 * A node, or a whole community, as it is given new ancestors. A place for it is the deepest of those that has other
 * members; any below that are new.
 */
class Graft {
  /** The far end of each link that leaves it. */
  private readonly ends: number[] = [];
  private readonly touched: Community[] = [];

  /** `level` is the community's own, or one past the leaves for a node. */
  constructor(
    private readonly tree: Tree,
    private readonly members: readonly number[],
    private readonly level: number,
  ) {
    const { cells, paths } = tree;
    for (const node of members) {
      for (let cell = cells.starts[node]; cell < cells.starts[node + 1]; cell++) {
        const other = cells.others[cell];
        if (this.holds(other)) continue;
        if (cells.isLink[cell]) this.ends.push(other);
        for (let above = 0; above < level; above++) {
          const community = paths[other][above];
          if (!community.nearLinks && !community.nearExposure) this.touched.push(community);
          community.nearLinks += cells.isLink[cell];
          community.nearExposure += cells.exposures[cell];
        }
      }
    }
  }

  private holds(node: number): boolean {
    const { tree, members, level } = this;
    return level > tree.depth ? node === members[0] : tree.paths[node][level] === tree.paths[members[0]][level];
  }

  /** Its links and observed pairs with the members of a community that are not in the `child`. */
  private linksIn(community: Community, child?: Community): number {
    return community.nearLinks - (child?.nearLinks ?? 0);
  }

  private pairsIn({ size, nearExposure }: Community, child?: Community): number {
    const others = size - (child?.size ?? 0);
    return this.tree.cells.base * this.members.length * others + nearExposure - (child?.nearExposure ?? 0);
  }

  /** Counts it in, or with `sign` −1 out of, these ancestors. */
  private count(ancestors: readonly Community[], sign: number): void {
    if (sign < 0) for (const community of ancestors) community.size -= this.members.length;
    ancestors.forEach((community, level) => {
      community.links += sign * this.linksIn(community, ancestors[level + 1]);
      community.pairs += sign * this.pairsIn(community, ancestors[level + 1]);
    });
    if (sign > 0) for (const community of ancestors) community.size += this.members.length;
  }

  /** The log posterior of a place but for the words, less the log chance that it is proposed, both up to a constant. */
  private weigh(place: Community): number {
    const { levels, depth, paths } = this.tree;
    const size = this.members.length;
    let sum = 0;
    for (let at: Community | undefined = place, child; at; child = at, at = at.parent) {
      sum += logLinks(levels[at.level], this.linksIn(at, child), this.pairsIn(at, child), at);
      if (at.level) sum += logRising(at.size, size);
      if (at.level < depth) sum -= logRising(levels[at.level].branching + at.size, size);
    }
    for (let level = place.level + 1; level < this.level; level++) {
      sum += Math.log(levels[level - 1].branching) + (size > 1 ? logGamma(size) : 0);
      if (level < depth) sum -= logRising(levels[level].branching, size);
    }
    const byNode = place.size / (paths.length - size);
    const guided = this.ends.length ? (BY_LINK * place.nearLinks) / this.ends.length + (1 - BY_LINK) * byNode : byNode;
    return sum - Math.log(guided * (place.level === this.level - 1 ? this.level + 1 : 1));
  }

  /** A community on another node's path: half the time the deepest that could hold it, and else any. */
  private propose(random: Random): Community {
    const { ends, level, tree } = this;
    let guide = ends.length && random.uniform() < BY_LINK ? ends[random.integer(ends.length)] : this.members[0];
    while (this.holds(guide)) guide = random.integer(tree.paths.length);
    return tree.paths[guide][Math.min(random.integer(2 * level), level - 1)];
  }

  private ancestorsAt(place: Community): Community[] {
    const line = [place];
    while (line[0].parent) line.unshift(line[0].parent);
    while (line.length < this.level) line.push(new Community(line.at(-1)));
    return line;
  }

  /** Delayed acceptance: the words, which cost more, judge only the places that the links have accepted. */
  move(random: Random, heedsWords: boolean): void {
    const { tree, members, level } = this;
    const own = tree.paths[members[0]];
    let ancestors = own.slice(0, level);
    this.count(ancestors, -1);
    let place = ancestors.findLast(({ size }) => size)!;
    let weight = this.weigh(place);
    let words: MovingWords | undefined;
    for (let n = 0; n < PROPOSALS; n++) {
      const proposed = this.propose(random);
      if (proposed === place) continue;
      const other = this.weigh(proposed);
      if (!accepts(random, other - weight)) continue;
      const line = this.ancestorsAt(proposed);
      if (heedsWords && !(words ??= new MovingWords(tree, members, ancestors)).tries(line, random)) continue;
      [place, weight, ancestors] = [proposed, other, line];
    }
    words?.settle();
    if (own[level - 1] !== ancestors[level - 1]) {
      if (own[level]) own[level].parent = ancestors[level - 1];
      for (const node of members) tree.paths[node].splice(0, level, ...ancestors);
    }
    this.count(ancestors, 1);
    for (const community of this.touched) community.nearLinks = community.nearExposure = 0;
  }
}

/** Moves each node, and then each community below the first level. Words can be passed over only while the root has them all. */
export function movePaths(tree: Tree, random: Random, heedsWords: boolean): void {
  const { paths, depth } = tree;
  for (let node = 0; node < paths.length; node++) new Graft(tree, [node], depth + 1).move(random, heedsWords);
  for (let level = depth; level > 1; level--) {
    for (const members of tree.membersAt(level).values())
      if (members.length < paths.length) new Graft(tree, members, level).move(random, heedsWords);
  }
}
