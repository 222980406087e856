/** The labels that some of a graph's nodes are known to have. */
import { PolyadError, show } from '../../../base/errors.js';
import type { Label, LabelIndex } from '../../../tensor/labels.js';

/** 1 or true, 0 or false, or NaN or null if it is not known. */
export type NodeLabel = number | boolean | null | undefined;

/** One for each node in order, or some by the nodes' names. */
export type NodeLabels = ArrayLike<NodeLabel> | ReadonlyMap<Label, NodeLabel> | Readonly<Record<string, NodeLabel>>;

function byPosition(given: NodeLabels, names: LabelIndex): [node: number, label: unknown][] {
  if (Array.isArray(given) || ArrayBuffer.isView(given)) {
    const list = Array.from(given as ArrayLike<NodeLabel>);
    if (list.length === names.labels.length) return [...list.entries()];
    throw new PolyadError(
      `labels has ${list.length} values and the graph ${names.labels.length} nodes; give NaN for an unknown label, or give labels by node`,
    );
  }
  return (given instanceof Map ? [...given] : Object.entries(given)).map(([name, label]) => {
    const node = names.find(name);
    if (node === undefined) throw new PolyadError(`labels has the node ${show(name)}, which the graph lacks`);
    return [node, label];
  });
}

/** 1, 0 or NaN for each node. */
export function readLabels(given: NodeLabels, names: LabelIndex): Float32Array {
  const labels = new Float32Array(names.labels.length).fill(NaN);
  for (const [node, label] of byPosition(given, names)) {
    if (label === null || label === undefined || Number.isNaN(label)) continue;
    if (![0, 1, false, true].includes(label as number)) {
      throw new PolyadError(
        `the label of node ${show(names.labels[node])} is ${show(label)}, not 0, 1 or NaN; ` +
          'of several classes, take one against the rest',
      );
    }
    labels[node] = Number(label);
  }
  const lacking = [1, 0].find((label) => !labels.includes(label));
  if (lacking !== undefined) throw new PolyadError(`no node has the label ${lacking}; both 0 and 1 are needed`);
  return labels;
}
