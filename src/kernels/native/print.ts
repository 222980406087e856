/**
 * Prints functions as C, with the vector extensions that gcc and clang share. The few operations that those lack are one
 * instruction of inline assembly each: the header of intrinsics would take longer to read than the kernels to compile.
 */
import { FIRST_LOCAL, type Code, type FunctionBuilder, type Op, type Type } from '../cpu/code.js';
import { range } from '../cpu/lanes.js';
import { FLOAT_BYTES, leastLanes } from '../cpu/target.js';

/** `'portable'` does lane by lane what the vector extensions cannot say. */
export type InstructionSet = 'avx' | 'neon' | 'portable';

const TYPES: Record<Type, string> = {
  int: 'N',
  floats: 'F *',
  indices: 'unsigned *',
  real: 'F',
  vector: 'V',
  words: 'W',
  none: 'void',
};

/** An operation's text, with $n for argument n and #n for number n. The types are those that `printFunction` defines. */
type Templates = Partial<Record<Op, string>>;

const SELECT = (mask: string, then: string, otherwise: string): string =>
  `({ B m = (B)(${mask}); (V)((m & (B)${then}) | (~m & (B)${otherwise})); })`;

const COMMON: Templates = {
  variable: 'v#0',
  set: 'v#0 = $0;',
  choose: '($2 ? $0 : $1)',
  prefetch: '__builtin_prefetch($0 + #0);',
  if: 'if ($0) {',
  else: '} else {',
  endIf: '}',
  while: 'while ($0) {',
  endWhile: '}',
  do: 'do {',
  endDo: '} while ($0);',
  'int.const': '(N)#0',
  'int.load': '(N)$0[#0]',
  'int.store': '$0[#0] = $1;',
  'int.ne': '($0 != $1)',
  'int.lt': '($0 < $1)',
  'int.ge': '($0 >= $1)',
  'int.add': '($0 + $1)',
  'int.sub': '($0 - $1)',
  'int.mul': '($0 * $1)',
  'int.div': '($0 / $1)',
  'int.rem': '($0 % $1)',
  'int.and': '($0 & $1)',
  'int.fromReal': '(N)(long)$0',
  'real.load': '$0[#0]',
  'real.store': '$0[#0] = $1;',
  'real.eq': '($0 == $1)',
  'real.lt': '($0 < $1)',
  'real.gt': '($0 > $1)',
  'real.ge': '($0 >= $1)',
  'real.neg': '(-$0)',
  'real.add': '($0 + $1)',
  'real.sub': '($0 - $1)',
  'real.mul': '($0 * $1)',
  'real.div': '($0 / $1)',
  'real.max': '({ F a = $0, b = $1; a != a || a > b ? a : b; })',
  'real.fromInt': '(F)(long)$0',
  'vec.splat': '($0 - (V){0})',
  'vec.lane': '$0[#0]',
  'vec.load': '(*(U *)($0 + #0))',
  'vec.loadSplat': '($0[#0] - (V){0})',
  'vec.store': '*(U *)($0 + #0) = $1;',
  'vec.ifLess': SELECT('$0 < $1', '$2', '$3'),
  'vec.abs': '((V)((B)$0 & ~(B)-(V){0}))',
  'vec.add': '($0 + $1)',
  'vec.sub': '($0 - $1)',
  'vec.mul': '($0 * $1)',
  'vec.div': '($0 / $1)',
  'vec.multiplyAdd': '($0 * $1 + $2)',
  'vec.min': `({ V a = $0, b = $1; ${SELECT('b < a', 'b', 'a')}; })`,
  'vec.max': `({ V a = $0, b = $1; ${SELECT('a < b', 'b', 'a')}; })`,
  'vec.fromWords': '__builtin_convertvector((S)$0, V)',
  'bits.add': '((V)((B)$0 + (B)$1))',
  'bits.sub': '((V)((B)$0 - (B)$1))',
  'bits.shl': '((V)((B)$0 << #0))',
  'bits.shr': '((V)((B)$0 >> #0))',
  'words.splat': '((unsigned)$0 + (W){0})',
  'words.add': '($0 + $1)',
  'words.mul': '($0 * $1)',
  'words.xor': '($0 ^ $1)',
  'words.shr': '($0 >> #0)',
  'words.fromVector': '((W)__builtin_convertvector($0, S))',
};

function instructions(set: InstructionSet, { lanes, target }: FunctionBuilder): Templates {
  const isSingle = target.precision === 'f32';
  if (set === 'portable') {
    const eachLane = (name: string): string =>
      `({ V a = $0; (V){${range(lanes).map((lane) => `__builtin_${name}${isSingle ? 'f' : ''}(a[${lane}])`)}}; })`;
    return { 'vec.sqrt': eachLane('sqrt'), 'vec.floor': eachLane('floor'), 'vec.nearest': eachLane('rint') };
  }
  if (set === 'neon') {
    const [r, a, b] = range(3).map((n) => `%${n}.${isSingle ? '4s' : '2d'}`);
    const unary = (name: string): string => `({ V r; __asm__("${name} ${r}, ${a}" : "=w"(r) : "w"($0)); r; })`;
    return {
      'vec.sqrt': unary('fsqrt'),
      'vec.floor': unary('frintm'),
      'vec.nearest': unary('frintn'),
      'vec.multiplyAdd': `FUSED(__builtin_aarch64_fma${isSingle ? 'v4sf' : 'v2df'}, "fmla ${r}, ${a}, ${b}", "w", $0, $1, $2)`,
    };
  }
  const bytes = lanes * FLOAT_BYTES[target.precision];
  const isWidest = bytes === 64;
  // Rounding has another name for the widest vectors, and under the old one it cannot use the upper 16 registers.
  const [suffix, round, v] = [isSingle ? 'ps' : 'pd', isWidest ? 'vrndscale' : 'vround', isWidest ? 'v' : 'x'];
  const [fused, unmasked] = isWidest ? ['512_mask', ', -1, 4'] : [bytes === 32 ? '256' : '', ''];
  const rounding = (mode: number): string =>
    `({ V r; __asm__("${round}${suffix} %2, %1, %0" : "=${v}"(r) : "${v}"($0), "i"(${mode})); r; })`;
  const binary = (name: string): string =>
    `({ V r; __asm__("${name}${suffix} %1, %2, %0" : "=v"(r) : "v"($0), "v"($1)); r; })`;
  return {
    'vec.sqrt': `({ V r; __asm__("vsqrt${suffix} %1, %0" : "=v"(r) : "v"($0)); r; })`,
    'vec.floor': rounding(1),
    'vec.nearest': rounding(0),
    'vec.min': binary('vmin'),
    'vec.max': binary('vmax'),
    'vec.multiplyAdd': `FUSED(__builtin_ia32_vfmadd${suffix}${fused}, "vfmadd231${suffix} %2, %1, %0", "v", $0, $1, $2${unmasked})`,
  };
}

/** What every file starts with. Around assembly, gcc would keep a tile's sums in memory; clang renames its built-in functions. */
export const PRELUDE = `typedef unsigned long N;
#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#define FUSED(name, text, in, a, b, c, ...) ({ V r = c; __asm__(text : "+" in(r) : in(a), in(b)); r; })
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (B){__VA_ARGS__})
#define FUSED(name, text, in, ...) name(__VA_ARGS__)
#endif
`;

function literal(value: number): string {
  if (Number.isNaN(value)) return '(F)__builtin_nan("")';
  const size = Number.isFinite(value) ? Math.abs(value).toExponential() : '__builtin_inf()';
  return `(F)${value < 0 || Object.is(value, -0) ? '-' : ''}${size}`;
}

/** A function's parameters and body, to follow `void` and its name. */
export function printFunction(code: FunctionBuilder, set: InstructionSet): string {
  const { lanes, target } = code;
  const floatBytes = FLOAT_BYTES[target.precision];
  const templates = { ...COMMON, ...instructions(set, code) };
  const addresses = new Map<string, string>();
  const eachLane = (item: (lane: number) => string | number): string => range(lanes).map(item).join(', ');

  /** Declares `cut`, which holds a vector as parts of type P. */
  const cut = (vector: string, count: number): string =>
    `typedef F P __attribute__((vector_size(${count * floatBytes}), aligned(${floatBytes}))); ` +
    `union { V whole; P part[${lanes / count}]; } cut = {${vector}};`;

  const print = ({ op, type, args, numbers }: Code): string => {
    const parts = args.map(print);
    switch (op) {
      case 'address':
        addresses.set(`a${numbers[0]}`, `${TYPES[type]}a${numbers[0]} = addresses[${numbers[0]}];`);
        return `a${numbers[0]}`;
      case 'at':
        return `(${parts[0]} + ${parts[1] ? `${parts[1]} * ` : ''}${numbers[0]})`;
      case 'real.const':
        return `(${literal(numbers[0])})`;
      case 'vec.const':
        return `((V){${eachLane((lane) => literal(numbers[lane] ?? numbers[0]))}})`;
      case 'words.const':
        return `((W){${eachLane((lane) => `${(numbers[lane] ?? numbers[0]) >>> 0}u`)}})`;
      case 'vec.loadEach':
        return `((V){${parts.map((pointer, lane) => `${pointer}[${numbers[lane]}]`).join(', ')}})`;
      case 'vec.shuffle':
        return `SHUFFLE(${[...parts, ...numbers].join(', ')})`;
      case 'vec.keep':
        return `((V)((B)${parts[0]} & (B){${eachLane((lane) => (lane < numbers[0] ? -1 : 0))}}))`;
      case 'vec.total': {
        const count = leastLanes(target);
        const quarters = range(lanes / count).map((k) => `cut.part[${k}]`);
        const ends = count === 2 ? 'p[0] + p[1]' : '(p[0] + p[2]) + (p[1] + p[3])';
        return `({ ${cut(parts[0], count)} P p = ${quarters.join(' + ')}; ${ends}; })`;
      }
      case 'vec.storePart': {
        const [offset, first, count] = numbers;
        if (count === 1) return `${parts[0]}[${offset}] = ${parts[1]}[${first}];`;
        return `{ ${cut(parts[1], count)} *(P *)(${parts[0]} + ${offset}) = cut.part[${first / count}]; }`;
      }
      default:
        return templates[op]!.replace(/[$#]\d/g, ([kind, n]) => String((kind === '$' ? parts : numbers)[Number(n)]));
    }
  };

  const body = code.statements.map(print);
  const vector = (item: string, name: string, bytes: number, alignment = ''): string =>
    `typedef ${item} ${name} __attribute__((vector_size(${lanes * bytes})${alignment}));`;
  const [float, unsigned] = floatBytes === 4 ? ['float', 'unsigned'] : ['double', 'N'];
  return [
    `(void *const *addresses, N v1, N v2, ${float} *v3) {`,
    `typedef ${float} F;`,
    vector('F', 'V', floatBytes),
    vector('F', 'U', floatBytes, `, aligned(${floatBytes})`),
    vector(unsigned, 'B', floatBytes),
    vector('unsigned', 'W', 4),
    vector('int', 'S', 4),
    ...addresses.values(),
    ...code.types.slice(FIRST_LOCAL).map((type, n) => `${TYPES[type]} v${FIRST_LOCAL + n};`),
    ...body,
    '}\n',
  ].join('\n');
}
