/** The sources of several dispatches as the source of one. */
import { ACCESSORS } from './entry.js';
import { wgsl } from './template.js';

interface Part {
  readonly label: string;
  readonly source: string;
  readonly arrays: Readonly<Record<string, unknown>>;
}

/** What a name of part n becomes. */
export const inPart = (name: string, n: number): string => `${name}_p${n}`;

const DECLARATION = /^(?:const|fn|struct|alias|var<\w+>) (\w+)/gm;
const WORKGROUP_VARIABLE = /^var<workgroup> (\w+): .*;$/gm;

export const workgroupVariablesOf = (source: string): string[] => source.match(WORKGROUP_VARIABLE) ?? [];

/** Sets the part's own names apart. `common` has the workgroup variables that it may share, by their declarations. */
function rename({ source, arrays }: Part, n: number, common?: Map<string, string>): string {
  const declared = [...source.matchAll(DECLARATION)].map(([, name]) => name);
  const accessors = Object.keys(arrays).flatMap((array) => ACCESSORS.map((call) => `${call}_${array}`));
  const names = new Map([...declared, ...accessors].map((name) => [name, inPart(name, n)]));
  const own = source.replace(WORKGROUP_VARIABLE, (line, name: string) => {
    if (!common?.has(line)) {
      common?.set(line, inPart(name, n));
      return line;
    }
    names.set(name, common.get(line)!);
    return '';
  });
  return own.replace(/parameters\.\w+|\.?\w+/g, (word) =>
    word.startsWith('parameters.') ? inPart(word, n) : (names.get(word) ?? word),
  );
}

/**
 * Each strand is a list of places among the parts, and takes the groups below `parameters.end_s`, after those of the
 * strands before it. A strand of several parts has one group, which runs all the groups of each part in turn.
 */
export function mergedShader(
  parts: readonly Part[],
  strands: readonly (readonly number[])[],
  sharesVariables: (n: number) => boolean,
): string {
  const common = new Map<string, string>();
  const inTurn = (n: number): string => {
    const isShared = parts[n].source.includes('var<workgroup>');
    return wgsl`
for (var turn = 0u; turn < parameters.${inPart('part_groups', n)}; turn++) {
  ${inPart('run', n)}(turn, lane);
  ${isShared ? 'workgroupBarrier();' : ''}
}`;
  };
  const branch = (strand: readonly number[], s: number): string => {
    const alone = `${inPart('run', strand[0])}(group${s ? ` - parameters.end_${s - 1}` : ''}, lane);`;
    return wgsl`
if (group < parameters.end_${s}) {
  ${strand.length > 1 ? strand.map(inTurn).join('\nstorageBarrier();\n') : alone}
}`;
  };
  return wgsl`
${parts.map((part, n) => `// Part ${n}: ${part.label}\n${rename(part, n, sharesVariables(n) ? common : undefined)}\n`)}
fn run(group: u32, lane: u32) {
  ${strands.map(branch).join(' else ')}
}`;
}

const ITEM_BYTES: [RegExp, number][] = [
  [/^([fiu]32|atomic<[iu]32>)$/, 4],
  [/^vec2/, 8],
  [/^vec[34]/, 16],
];

/** The workgroup memory that a source declares. A declaration that is not understood counts as infinite. */
export function workgroupBytesOf(source: string): number {
  const valueOf = (text = 'NaN'): number =>
    text.split(' * ').reduce((product, factor) => {
      const constant = /^[A-Z]\w*$/.test(factor) && source.match(`const ${factor} = (.*);`);
      return product * (constant ? valueOf(constant[1]) : Number(factor.replace(/u$/, '')));
    }, 1);
  const bytesOf = (type: string): number => {
    const [, item, length] = type.match(/^array<(.*), (.*)>$/) ?? [];
    return item ? bytesOf(item) * valueOf(length) : (ITEM_BYTES.find(([form]) => form.test(type))?.[1] ?? NaN);
  };
  const types = [...source.matchAll(/var<workgroup> \w+: (.*);/g)];
  return types.reduce((sum, [, type]) => sum + 16 * Math.ceil((bytesOf(type) || Infinity) / 16), 0);
}
