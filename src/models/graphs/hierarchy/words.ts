/** The words: their moves among the topics on their nodes' paths, and those that stand for a community. */
import { accepts } from '../../../math/metropolis.js';
import type { Random } from '../../../math/random.js';
import { Community, type Tree } from './tree.js';

/** The weight of each of these communities as the source of a token that they do not count. It gives their sum. */
function weighTopics(
  { levels, tokens }: Tree,
  path: readonly Community[],
  used: Uint32Array,
  word: number,
  weights: Float64Array,
): number {
  let sum = 0;
  for (let level = 0; level < path.length; level++) {
    const { share, smoothing } = levels[level];
    const topic = path[level];
    const chance = (smoothing + topic.usesOf(word)) / (tokens.vocabulary * smoothing + topic.tokens);
    sum += weights[level] = (share + used[level]) * chance;
  }
  return sum;
}

function drawLevel(weights: Float64Array, sum: number, random: Random): number {
  let level = 0;
  for (let left = sum * random.uniform(); level < weights.length - 1 && (left -= weights[level]) > 0;) level++;
  return level;
}

/** Draws the level of each token, given all the others. */
export function moveTokens(tree: Tree, random: Random): void {
  const { paths, tokens, tokenLevels, levels } = tree;
  const [used, weights] = [new Uint32Array(levels.length), new Float64Array(levels.length)];
  paths.forEach((path, node) => {
    const [first, end] = [tokens.starts[node], tokens.starts[node + 1]];
    used.fill(0);
    for (let token = first; token < end; token++) used[tokenLevels[token]]++;
    for (let token = first; token < end; token++) {
      const word = tokens.words[token];
      path[tokenLevels[token]].addWord(word, -1);
      used[tokenLevels[token]]--;
      tokenLevels[token] = drawLevel(weights, weighTopics(tree, path, used, word, weights), random);
      path[tokenLevels[token]].addWord(word, 1);
      used[tokenLevels[token]]++;
    }
  });
}

/**
 * The tokens that some nodes have from their ancestors, taken out while those nodes look for others. Each try draws their levels
 * anew, one token after another. If the levels were held, the topics would suit the old path so well that no node could leave.
 */
export class MovingWords {
  /** By node. */
  private readonly tokens: number[][];
  private levels: number[];
  private weight: number;

  constructor(
    private readonly tree: Tree,
    members: readonly number[],
    private ancestors: readonly Community[],
  ) {
    const { tokens, tokenLevels } = tree;
    this.tokens = members.map((node) => {
      const own: number[] = [];
      for (let token = tokens.starts[node]; token < tokens.starts[node + 1]; token++)
        if (tokenLevels[token] < ancestors.length) own.push(token);
      return own;
    });
    this.levels = [];
    for (const own of this.tokens) for (const token of own) this.levels.push(tokenLevels[token]);
    this.count(ancestors, this.levels, -1);
    this.weight = this.weigh(ancestors, this.levels);
  }

  private count(ancestors: readonly Community[], levels: readonly number[], sign: number): void {
    let n = 0;
    for (const own of this.tokens)
      for (const token of own) ancestors[levels[n++]].addWord(this.tree.tokens.words[token], sign);
  }

  /** The log probability of the words and their levels, less that of drawing those levels. Given `random`, it draws them. */
  private weigh(ancestors: readonly Community[], levels: number[], random?: Random): number {
    const [used, weights] = [new Uint32Array(ancestors.length), new Float64Array(ancestors.length)];
    let [total, n] = [0, 0];
    for (const own of this.tokens) {
      used.fill(0);
      for (const token of own) {
        const word = this.tree.tokens.words[token];
        const sum = weighTopics(this.tree, ancestors, used, word, weights);
        if (random) levels.push(drawLevel(weights, sum, random));
        total += Math.log(sum);
        ancestors[levels[n]].addWord(word, 1);
        used[levels[n++]]++;
      }
    }
    this.count(ancestors, levels, -1);
    return total;
  }

  /** Whether they take these ancestors. */
  tries(ancestors: readonly Community[], random: Random): boolean {
    const levels: number[] = [];
    const weight = this.weigh(ancestors, levels, random);
    if (!accepts(random, weight - this.weight)) return false;
    [this.ancestors, this.levels, this.weight] = [ancestors, levels, weight];
    return true;
  }

  settle(): void {
    this.count(this.ancestors, this.levels, 1);
    let n = 0;
    for (const own of this.tokens) for (const token of own) this.tree.tokenLevels[token] = this.levels[n++];
  }
}

const LEADING_WORDS = 8;

/** The root's commonest words, and for each other community those that its members use most beyond the rate of all nodes. */
export function leadingWords({ paths, tokens }: Tree, communities: readonly Community[]): number[][] {
  const uses = new Map(communities.map((community) => [community, new Community()]));
  paths.forEach((path, node) => {
    for (const word of tokens.words.subarray(tokens.starts[node], tokens.starts[node + 1]))
      for (const community of path) uses.get(community)!.addWord(word, 1);
  });
  const all = uses.get(paths[0][0])!;
  return [...uses.values()].map((own) => {
    const lift = (word: number): number => Math.log(own.usesOf(word) / own.tokens / (all.usesOf(word) / all.tokens));
    return [...own.prune()]
      .map(([word, count]) => [word, own.tokens === all.tokens ? count : count * lift(word)])
      .sort(([a, ofA], [b, ofB]) => ofB - ofA || a - b)
      .slice(0, LEADING_WORDS)
      .map(([word]) => word);
  });
}
