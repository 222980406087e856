/** Writes Wasm's binary format directly: kernels are generated for each fit, so no time goes to parsing text. */

/** Instructions, as bytes nested to any depth. A value is the code that leaves it on the stack. */
export type Code = number | readonly Code[];

function unsigned(value: number): number[] {
  return value < 128 ? [value] : [(value % 128) + 128, ...unsigned(Math.floor(value / 128))];
}

function signed(value: number): number[] {
  return value >= -64 && value < 64 ? [value & 127] : [(value & 127) + 128, ...signed(value >> 7)];
}

/** A new buffer for each constant would take longer than all the rest of its code. */
const BUFFER = new DataView(new ArrayBuffer(4));
const bytesOf =
  (type: 'Float32' | 'Int32') =>
  (value: number): number[] => {
    BUFFER[`set${type}`](0, value, true);
    return [0, 1, 2, 3].map((at) => BUFFER.getUint8(at));
  };
const simd = (opcode: number): number[] => [0xfd, ...unsigned(opcode)];

const operator =
  (opcode: Code) =>
  (...args: Code[]): Code => [args, opcode];
const load =
  (opcode: Code) =>
  (address: Code, offset = 0): Code => [address, opcode, 2, unsigned(offset)];
const store =
  (opcode: Code, lane: Code = []) =>
  (address: Code, value: Code, offset = 0): Code => [address, value, opcode, 2, unsigned(offset), lane];

export const i32 = {
  const: (value: number): Code => [0x41, signed(value | 0)],
  load: load(0x28),
  store: store(0x36),
  eqz: operator(0x45),
  eq: operator(0x46),
  ne: operator(0x47),
  /** Comparisons and division are unsigned, as addresses are. */
  lt: operator(0x49),
  ge: operator(0x4f),
  add: operator(0x6a),
  sub: operator(0x6b),
  mul: operator(0x6c),
  div: operator(0x6e),
  rem: operator(0x70),
  and: operator(0x71),
  or: operator(0x72),
  xor: operator(0x73),
  shl: operator(0x74),
  shr: operator(0x76),
  fromF32: operator([0xfc, 1]),
};

export const f32 = {
  const: (value: number): Code => [0x43, bytesOf('Float32')(value)],
  load: load(0x2a),
  store: store(0x38),
  eq: operator(0x5b),
  lt: operator(0x5d),
  gt: operator(0x5e),
  abs: operator(0x8b),
  neg: operator(0x8c),
  sqrt: operator(0x91),
  add: operator(0x92),
  sub: operator(0x93),
  mul: operator(0x94),
  div: operator(0x95),
  min: operator(0x96),
  max: operator(0x97),
  fromI32: operator(0xb3),
};

export const v128 = {
  load: load(simd(0)),
  loadSplat: load(simd(9)),
  /** These two fill the other lanes with zeros. */
  load32: load(simd(92)),
  load64: load(simd(93)),
  loadLane: (address: Code, vector: Code, lane: number, offset = 0): Code =>
    store(simd(86), lane)(address, vector, offset),
  store: store(simd(11)),
  store64: store(simd(91), 0),
  storeLane: (address: Code, vector: Code, lane: number, offset = 0): Code =>
    store(simd(90), lane)(address, vector, offset),
  and: operator(simd(78)),
  or: operator(simd(80)),
  xor: operator(simd(81)),
  /** Takes `(ifSet, ifClear, mask)`. */
  select: operator(simd(82)),
  /** Picks four 32-bit lanes: 0 to 3 from `a`, 4 to 7 from `b`. */
  shuffle: (a: Code, b: Code, lanes: readonly number[]): Code => [
    [a, b, simd(13)],
    lanes.map((lane) => [0, 1, 2, 3].map((byte) => 4 * lane + byte)),
  ],
};

const lanesOf = (values: number[]): number[] => (values.length === 1 ? Array(4).fill(values[0]) : values);

export const f32x4 = {
  const: (...values: number[]): Code => [simd(12), lanesOf(values).map(bytesOf('Float32'))],
  splat: operator(simd(19)),
  lane: (vector: Code, lane: number): Code => [vector, simd(31), lane],
  lt: operator(simd(67)),
  floor: operator(simd(104)),
  nearest: operator(simd(106)),
  abs: operator(simd(224)),
  sqrt: operator(simd(227)),
  add: operator(simd(228)),
  sub: operator(simd(229)),
  mul: operator(simd(230)),
  div: operator(simd(231)),
  /** The "pseudo" forms, which are one instruction each: a NaN first argument is passed on. */
  min: operator(simd(234)),
  max: operator(simd(235)),
  fromI32x4: operator(simd(250)),
  relaxedMultiplyAdd: operator(simd(0x105)),
};

export const i32x4 = {
  const: (...values: number[]): Code => [simd(12), lanesOf(values).map(bytesOf('Int32'))],
  splat: operator(simd(17)),
  shl: operator(simd(171)),
  shrSigned: operator(simd(172)),
  shr: operator(simd(173)),
  add: operator(simd(174)),
  sub: operator(simd(177)),
  mul: operator(simd(181)),
  fromF32x4: operator(simd(248)),
};

/** `condition ? then : otherwise` for two values of one type; both are computed. */
export const choose = (condition: Code, then: Code, otherwise: Code): Code => [then, otherwise, condition, 0x1b];

const TYPES = { i32: 0x7f, f32: 0x7d, v128: 0x7b };
const [BLOCK, LOOP, IF, ELSE, END, BRANCH, BRANCH_IF, NO_RESULT] = [0x02, 0x03, 0x04, 0x05, 0x0b, 0x0c, 0x0d, 0x40];

/** A variable. It is also the code that reads it. */
export type Variable = readonly [0x20, Code];
const variable = (index: number): Variable => [0x20, unsigned(index)];

/** The pages of 64 KiB in the 4 GiB that a Wasm memory can have. */
export const MAX_PAGES = 65536;

/** Builds a module whose one function is `run(addresses, begin, end, scratch)`, over an imported memory. */
export class FunctionBuilder {
  readonly begin = variable(1);
  readonly end = variable(2);
  readonly scratch = variable(3);
  private readonly types: number[] = [];
  private readonly bytes: number[] = [];

  /** The byte address of the kernel's view n. */
  address(n: number): Code {
    return i32.load(variable(0), 4 * n);
  }

  emit(code: Code): void {
    if (typeof code === 'number') return void this.bytes.push(code);
    for (let i = 0; i < code.length; i++) {
      const part = code[i];
      if (typeof part === 'number') this.bytes.push(part);
      else this.emit(part);
    }
  }

  /** A new variable, set here to `value`. */
  local(type: keyof typeof TYPES, value: Code): Variable {
    const created = variable(3 + this.types.push(TYPES[type]));
    this.set(created, value);
    return created;
  }

  set(target: Variable, value: Code): void {
    this.emit([value, 0x21, target[1]]);
  }

  /** Adds a constant to an i32 variable. */
  advance(target: Variable, step: number): void {
    if (step) this.set(target, i32.add(target, i32.const(step)));
  }

  if(condition: Code, then: () => void, otherwise?: () => void): void {
    this.emit([condition, IF, NO_RESULT]);
    then();
    if (otherwise) {
      this.emit(ELSE);
      otherwise();
    }
    this.emit(END);
  }

  while(condition: Code, body: () => void): void {
    this.emit([BLOCK, NO_RESULT, LOOP, NO_RESULT, i32.eqz(condition), BRANCH_IF, 1]);
    body();
    this.emit([BRANCH, 0, END, END]);
  }

  doWhile(body: () => void, condition: Code): void {
    this.emit([LOOP, NO_RESULT]);
    body();
    this.emit([condition, BRANCH_IF, 0, END]);
  }

  /** `for (i = from; i < to; i += step)`. */
  for(from: Code, to: Code, body: (i: Variable) => void, step = 1): void {
    const i = this.local('i32', from);
    this.while(i32.lt(i, to), () => {
      body(i);
      this.advance(i, step);
    });
  }

  encode(sharedMemory: boolean): Uint8Array<ArrayBuffer> {
    const name = (text: string): number[] => [text.length, ...Array.from(text, (letter) => letter.charCodeAt(0))];
    const section = (id: number, item: number[], rest = 0): number[] => [
      id,
      ...unsigned(1 + item.length + rest),
      1,
      ...item,
    ];
    const locals = unsigned(this.types.length);
    for (const type of this.types) locals.push(1, type);
    // The body is long, so it is copied only once.
    const length = locals.length + this.bytes.length + 1;
    const head = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0].concat(
      section(1, [0x60, 4, ...Array(4).fill(TYPES.i32), 0]),
      section(2, [...name('env'), ...name('memory'), 2, sharedMemory ? 3 : 1, 1, ...unsigned(MAX_PAGES)]),
      section(3, [0]),
      section(7, [...name('run'), 0, 0]),
      section(10, unsigned(length), length),
    );
    const module = new Uint8Array(head.length + length).fill(END, -1);
    module.set(head);
    module.set(locals, head.length);
    module.set(this.bytes, head.length + locals.length);
    return module;
  }
}
