/** Prints a function straight in Wasm's binary format: kernels are generated for each fit, so no time goes to parsing text. */
import { FIRST_LOCAL, type Code, type FunctionBuilder, type Op, type Type } from '../cpu/code.js';
import { FLOAT_BYTES, INDEX_BYTES } from '../cpu/target.js';

/** The pages of 64 KiB in the 4 GiB that a Wasm memory can have. */
export const MAX_PAGES = 65536;

const [BLOCK, LOOP, IF, ELSE, END, BRANCH, BRANCH_IF, NO_RESULT] = [0x02, 0x03, 0x04, 0x05, 0x0b, 0x0c, 0x0d, 0x40];
const [I32, F32, F64, V128] = [0x7f, 0x7d, 0x7c, 0x7b];
const [I32_CONST, I32_EQZ, I32_ADD, I32_MUL] = [0x41, 0x45, 0x6a, 0x6c];

function unsigned(value: number): number[] {
  return value < 128 ? [value] : [(value % 128) + 128, ...unsigned(Math.floor(value / 128))];
}

const simd = (opcode: number): number[] => [0xfd, ...unsigned(opcode)];
type Opcodes = readonly (readonly number[])[];
const both = (...bytes: number[]): Opcodes => [bytes, bytes];
const scalars = (f32: number, f64: number): Opcodes => [[f32], [f64]];
const vectors = (f32: number, f64 = f32): Opcodes => [simd(f32), simd(f64)];

/** What follows an operation's arguments, in single and in double precision. */
const OPCODES: Record<Exclude<Op, 'at' | 'vec.total' | 'vec.loadEach' | 'vec.storePart'>, Opcodes> = {
  variable: both(0x20),
  set: both(0x21),
  address: both(0x20, 0, 0x28),
  choose: both(0x1b),
  prefetch: both(0x1a),
  if: both(IF, NO_RESULT),
  else: both(ELSE),
  endIf: both(END),
  while: both(I32_EQZ, BRANCH_IF, 1),
  endWhile: both(BRANCH, 0, END, END),
  do: both(LOOP, NO_RESULT),
  endDo: both(BRANCH_IF, 0, END),
  'int.const': both(I32_CONST),
  'int.load': both(0x28),
  'int.store': both(0x36),
  'int.ne': both(0x47),
  'int.lt': both(0x49),
  'int.ge': both(0x4f),
  'int.add': both(I32_ADD),
  'int.sub': both(0x6b),
  'int.mul': both(I32_MUL),
  'int.div': both(0x6e),
  'int.rem': both(0x70),
  'int.and': both(0x71),
  'int.fromReal': [
    [0xfc, 1],
    [0xfc, 3],
  ],
  'real.const': scalars(0x43, 0x44),
  'real.load': scalars(0x2a, 0x2b),
  'real.store': scalars(0x38, 0x39),
  'real.eq': scalars(0x5b, 0x61),
  'real.lt': scalars(0x5d, 0x63),
  'real.gt': scalars(0x5e, 0x64),
  'real.ge': scalars(0x60, 0x66),
  'real.neg': scalars(0x8c, 0x9a),
  'real.add': scalars(0x92, 0xa0),
  'real.sub': scalars(0x93, 0xa1),
  'real.mul': scalars(0x94, 0xa2),
  'real.div': scalars(0x95, 0xa3),
  'real.max': scalars(0x97, 0xa5),
  'real.fromInt': scalars(0xb3, 0xb8),
  'vec.const': vectors(12),
  'vec.splat': vectors(19, 20),
  'vec.lane': vectors(31, 33),
  'vec.load': vectors(0),
  'vec.loadSplat': vectors(9, 10),
  'vec.store': vectors(11),
  'vec.shuffle': vectors(13),
  'vec.keep': vectors(78),
  'vec.ifLess': [67, 73].map((less) => [...simd(less), ...simd(82)]),
  'vec.floor': vectors(104, 117),
  'vec.nearest': vectors(106, 148),
  'vec.abs': vectors(224, 236),
  'vec.sqrt': vectors(227, 239),
  'vec.add': vectors(228, 240),
  'vec.sub': vectors(229, 241),
  'vec.mul': vectors(230, 242),
  'vec.div': vectors(231, 243),
  'vec.multiplyAdd': vectors(0x105, 0x107),
  'vec.min': vectors(234, 246),
  'vec.max': vectors(235, 247),
  'vec.fromWords': vectors(250, 254),
  'bits.add': vectors(174, 206),
  'bits.sub': vectors(177, 209),
  'bits.shl': vectors(171, 203),
  'bits.shr': vectors(173, 205),
  'words.const': vectors(12),
  'words.splat': vectors(17),
  'words.add': vectors(174),
  'words.mul': vectors(181),
  'words.xor': vectors(81),
  'words.shr': vectors(173),
  'words.fromVector': vectors(248, 252),
};
/** For 32 and for 64 bits. */
const [LOAD_FIRST_LANE, LOAD_LANE, STORE_LANE] = [vectors(92, 93), vectors(86, 87), vectors(90, 91)];

/** A new buffer for each constant would take longer than all the rest of its code. */
const BYTES = new Uint8Array(16);
const [SINGLES, DOUBLES, WORDS] = [Float32Array, Float64Array, Uint32Array].map((Items) => new Items(BYTES.buffer));

class Printer {
  readonly bytes: number[] = [];
  private readonly floatBytes: number;
  /** The place of the target's precision in `Opcodes`. */
  private readonly wide: number;

  constructor(private readonly code: FunctionBuilder) {
    this.floatBytes = FLOAT_BYTES[code.target.precision];
    this.wide = Number(this.floatBytes === 8);
  }

  private put(bytes: readonly number[]): void {
    for (let i = 0; i < bytes.length; i++) this.bytes.push(bytes[i]);
  }

  private unsigned(value: number): void {
    for (; value >= 128; value >>>= 7) this.bytes.push((value & 127) + 128);
    this.bytes.push(value);
  }

  private integer(value: number): void {
    this.bytes.push(I32_CONST);
    for (value |= 0; value < -64 || value >= 64; value >>= 7) this.bytes.push((value & 127) + 128);
    this.bytes.push(value & 127);
  }

  /** A constant of `length` bytes, with one number for each of its items or one for all. */
  private literal(items: typeof WORDS, numbers: readonly number[], length = BYTES.length): void {
    if (numbers.length > 1) items.set(numbers);
    else items.fill(numbers[0]);
    Reflect.apply(this.bytes.push, this.bytes, length < BYTES.length ? BYTES.subarray(0, length) : BYTES);
  }

  private itemBytes({ type }: Code): number {
    return type === 'floats' ? this.floatBytes : type === 'indices' ? INDEX_BYTES : 1;
  }

  private access(opcode: readonly number[], bytes: number): void {
    this.put(opcode);
    this.bytes.push(2);
    this.unsigned(bytes);
  }

  print({ op, args, numbers }: Code): void {
    const { bytes, floatBytes, wide } = this;
    // First the operations whose arguments do not simply come first, in order.
    switch (op) {
      case 'at':
        args.forEach(this.print, this);
        this.integer(numbers[0] * this.itemBytes(args[0]));
        return this.put(args.length > 1 ? [I32_MUL, I32_ADD] : [I32_ADD]);
      case 'vec.loadEach':
        args.toReversed().forEach(this.print, this);
        return numbers.forEach((offset, lane) => {
          this.access((lane ? LOAD_LANE : LOAD_FIRST_LANE)[wide], offset * floatBytes);
          if (lane) bytes.push(lane);
        });
      case 'vec.storePart':
        args.forEach(this.print, this);
        this.access(STORE_LANE[Number(numbers[2] * floatBytes === 8)], numbers[0] * floatBytes);
        return void bytes.push(numbers[1] / numbers[2]);
      case 'vec.total':
        throw new Error('Wasm has no vector wider than 128 bits');
      case 'vec.ifLess':
        args = [args[2], args[3], args[0], args[1]];
        break;
      case 'vec.multiplyAdd':
        if (this.code.target.isFused) break;
        this.print({ op: 'vec.mul', type: 'vector', args: args.slice(0, 2), numbers });
        return this.print({ op: 'vec.add', type: 'vector', args: args.slice(2), numbers });
      case 'while':
        this.put([BLOCK, NO_RESULT, LOOP, NO_RESULT]);
    }
    for (let i = 0; i < args.length; i++) this.print(args[i]);
    if (numbers.length) this.withNumbers(op, args[0], numbers);
    else this.put(OPCODES[op][wide]);
  }

  private withNumbers(op: keyof typeof OPCODES, first: Code, numbers: readonly number[]): void {
    const { bytes, floatBytes } = this;
    const opcode = OPCODES[op][this.wide];
    switch (op) {
      case 'variable':
      case 'set':
      case 'vec.lane':
        this.put(opcode);
        return this.unsigned(numbers[0]);
      case 'int.const':
        return this.integer(numbers[0]);
      case 'address':
        return this.access(opcode, numbers[0] * this.code.target.pointerBytes);
      case 'real.const':
        this.put(opcode);
        return this.literal(this.wide ? DOUBLES : SINGLES, numbers, floatBytes);
      case 'vec.const':
      case 'words.const':
        this.put(opcode);
        return this.literal(op === 'words.const' ? WORDS : this.wide ? DOUBLES : SINGLES, numbers);
      case 'vec.shuffle':
        this.put(opcode);
        return numbers.forEach((lane) => {
          for (let byte = 0; byte < floatBytes; byte++) bytes.push(lane * floatBytes + byte);
        });
      case 'vec.keep':
        this.put(OPCODES['vec.const'][0]);
        for (let byte = 0; byte < 16; byte++) bytes.push(byte < numbers[0] * floatBytes ? 255 : 0);
        return this.put(opcode);
      case 'bits.shl':
      case 'bits.shr':
      case 'words.shr':
        this.integer(numbers[0]);
        return this.put(opcode);
      case 'prefetch':
        return this.put(opcode);
      default:
        return this.access(opcode, numbers[0] * this.itemBytes(first));
    }
  }
}

/** A module whose one function is `run`, over an imported memory. */
export function printWasm(code: FunctionBuilder, sharedMemory: boolean): Uint8Array<ArrayBuffer> {
  const name = (text: string): number[] => [text.length, ...Array.from(text, (letter) => letter.charCodeAt(0))];
  const section = (id: number, item: number[], rest = 0): number[] => [
    id,
    ...unsigned(1 + item.length + rest),
    1,
    ...item,
  ];
  const types: Partial<Record<Type, number>> = {
    real: code.target.precision === 'f32' ? F32 : F64,
    vector: V128,
    words: V128,
  };
  const printer = new Printer(code);
  const body = printer.bytes;
  body.push(...unsigned(code.types.length - FIRST_LOCAL));
  for (let i = FIRST_LOCAL; i < code.types.length; i++) body.push(1, types[code.types[i]] ?? I32);
  code.statements.forEach(printer.print, printer);
  body.push(END);
  const head = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0].concat(
    section(1, [0x60, FIRST_LOCAL, ...Array(FIRST_LOCAL).fill(I32), 0]),
    section(2, [...name('env'), ...name('memory'), 2, sharedMemory ? 3 : 1, 1, ...unsigned(MAX_PAGES)]),
    section(3, [0]),
    section(7, [...name('run'), 0, 0]),
    section(10, unsigned(body.length), body.length),
  );
  // The body is long, so it is copied only once.
  const module = new Uint8Array(head.length + body.length);
  module.set(head);
  module.set(body, head.length);
  return module;
}
