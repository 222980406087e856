/** The links along which a belief network passes counts, laid out for the kernels. */
import { countsOf } from '../../base/arrays.js';
import { FIRST_COORDS } from '../../kernels/allocate.js';
import { indices, whole, type View } from '../../kernels/storage.js';
import { membership } from '../../tensor/sparse.js';
import type { SparseTensor } from '../../tensor/types.js';
import type { KeysOf } from '../delta/allocation.js';
import { Entries, SparseField } from '../plan/entries.js';
import { einsum } from '../plan/einsum.js';
import { Field, type Extent } from '../plan/field.js';
import type { Script } from '../plan/script.js';

export const [NODE, COMMUNITY, ROUTE] = ['(node)', '(community)', '(route)'];
const PLACE = '(place)';
/** The threads that can share a split. Each route has tallies of its own, so they need no copies. */
const PARTS = 16;

/** Nodes that have `width` routes into each, side by side from `firstRoute` on. */
interface Group {
  readonly width: number;
  readonly firstPlace: number;
  readonly firstRoute: number;
  nodes: number;
}

/**
 * The allocate kernel splits every count among the same number of terms. So the routes into a node are made up to a
 * power of two with empty ones, and the nodes are taken in groups of one width. That at most doubles the work.
 */
export class Routes {
  /** Each route's entry of the operand, or 0 if it is empty. */
  readonly strengths: Field;
  /** 1 at each route's first node, and at its last. */
  readonly sources: SparseField;
  readonly targets: SparseField;
  /** Over the routes and the communities. */
  readonly extent: Extent;
  private readonly places: SparseField;
  private readonly groups: Group[] = [];
  /** The place in its group, and the community, of each count. */
  private readonly coords: View[];

  /** Each node also has a route to itself, of strength 1. */
  constructor(
    { coords: [heads, tails], values, shape: [nodes] }: SparseTensor,
    private readonly communities: number,
  ) {
    const isUsed = (_: number, entry: number): boolean => values[entry] > 0 && heads[entry] !== tails[entry];
    const widths = countsOf(tails.filter(isUsed), nodes).map((count) => 2 ** Math.ceil(Math.log2(count + 1)));
    const order = widths.map((_, node) => node).sort((a, b) => widths[a] - widths[b] || a - b);
    const count = widths.reduce((total, width) => total + width);
    const [sources, targets, strengths] = [new Uint32Array(count), new Uint32Array(count), new Float64Array(count)];
    const last = new Uint32Array(nodes);
    let route = 0;
    order.forEach((node, place) => {
      const width = widths[node];
      if (this.groups.at(-1)?.width !== width)
        this.groups.push({ width, firstPlace: place, firstRoute: route, nodes: 0 });
      this.groups.at(-1)!.nodes++;
      for (const ends of [sources, targets]) ends.fill(node, route, route + width);
      strengths[(last[node] = route)] = 1;
      route += width;
    });
    tails.forEach((tail, entry) => {
      if (!isUsed(tail, entry)) return;
      sources[++last[tail]] = heads[entry];
      strengths[last[tail]] = values[entry];
    });

    const toNodes = (owners: Uint32Array, axis: string): SparseField =>
      new SparseField(new Entries(membership(owners, [owners.length, nodes])), [axis, NODE]);
    [this.sources, this.targets] = [toNodes(sources, ROUTE), toNodes(targets, ROUTE)];
    this.places = toNodes(order, PLACE);
    this.strengths = Field.of(new Map([[ROUTE, count]]), strengths);
    this.extent = new Map(this.strengths.extent).set(COMMUNITY, communities);
    const cells = new Uint32Array(communities * Math.max(...this.groups.map((group) => group.nodes)));
    const coords = [cells.map((_, at) => at / communities), cells.map((_, at) => at % communities)];
    this.coords = coords.map((list) => whole(indices(list)));
  }

  /** A draw of the routes by which the counts of each node and community came, in proportion to their `rates`. */
  split(script: Script, arrived: Field, rates: Field, keysOf: KeysOf): Field {
    const { communities, places, coords } = this;
    const counts = script.packed(einsum(script, [places, arrived], [PLACE, COMMUNITY]), [PLACE, COMMUNITY]);
    const tallies = script.evaluate(0, this.extent);
    this.groups.forEach(({ width, firstPlace, firstRoute, nodes }, n) => {
      const viewOf = (field: Field, ...ofParts: number[]): View => {
        const [ofRoute, ofCommunity] = field.view([ROUTE, COMMUNITY]).strides;
        const strides = [...ofParts, width * ofRoute, ofCommunity, ofRoute];
        return { storage: field.storage, offset: field.offset + firstRoute * ofRoute, strides };
      };
      const entries = nodes * communities;
      const fixed = [counts.at(PLACE, firstPlace), ...keysOf(n).map((key) => script.materialize(key))];
      script.record(`allocate the counts of ${nodes} nodes among ${width} routes`, {
        kind: 'allocate',
        entries,
        axes: coords.length,
        parts: PARTS,
        products: [{ shape: [width], operands: [FIRST_COORDS + coords.length], tallies: [0] }],
        inputs: [...fixed.map((field) => field.view([])), ...coords, viewOf(rates)],
        outputs: [viewOf(tallies, 0)],
        operations: 2 * entries * width,
      });
    });
    return tallies;
  }
}
