/**
 * A map that never changes. `with` gives a wider one that shares this one's entries, at a cost that grows only with the
 * logarithm of their number: each layer is over twice the size of the one above it.
 */
export class LayeredMap<Key, Value> {
  constructor(private readonly layers: readonly ReadonlyMap<Key, Value>[] = []) {}

  get(key: Key): Value | undefined {
    return this.layers.findLast((layer) => layer.has(key))?.get(key);
  }

  with(entries: Iterable<readonly [Key, Value]>): LayeredMap<Key, Value> {
    const layers = [...this.layers];
    let top = new Map(entries);
    if (!top.size) return this;
    while (layers.length && layers.at(-1)!.size <= 2 * top.size) top = new Map([...layers.pop()!, ...top]);
    return new LayeredMap([...layers, top]);
  }

  /** In the order in which their keys first came. */
  values(): Value[] {
    return [...new Map(this.layers.flatMap((layer) => [...layer])).values()];
  }
}
