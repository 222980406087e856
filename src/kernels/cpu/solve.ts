/** Substitution and descent. Lanes run across the right-hand sides where many share a matrix, and else along its rows. */
import { LEAST_PIVOT, type DescendKernel, type SolveKernel, type SubstituteKernel } from '../solve.js';
import type { View } from '../storage.js';
import { choose, f32, f32x4, FunctionBuilder, i32, v128, type Code } from './assembler.js';
import { emitEliminate } from './eliminate.js';
import { multiplyAdd } from './features.js';
import { ITEM_BYTES, LANES, loadLanes, range, storeLanes, sumLanes } from './lanes.js';
import { eachDown, eachRun, itemAt, negatedSplat, NO_LANES, vectorAt, ZERO } from './solve-rows.js';
import type { WasmKernel } from './wasm-kernel.js';

/** Eight sums in flight hide the latency of a multiply-add. */
const BUNDLE_VECTORS = 8;
const BUNDLE = BUNDLE_VECTORS * LANES;

type SidesKernel = SubstituteKernel | DescendKernel;

/** Some right-hand sides of one matrix. The value of one unknown in all of them is a list of vectors. */
abstract class Sides {
  protected readonly size: number;
  protected readonly matrix: Code;
  protected readonly views: readonly View[];
  private readonly pointers = new Map<number, Code>();

  constructor(
    protected readonly code: FunctionBuilder,
    private readonly kernel: SidesKernel,
    private readonly system: Code,
    side: Code,
  ) {
    this.size = kernel.size;
    this.views = [...kernel.inputs, ...kernel.outputs];
    this.matrix = code.local('i32', itemAt(code.address(0), system, kernel.size ** 2));
    this.views.forEach(({ strides }, n) => {
      if (!strides.length) return;
      this.pointers.set(n, code.local('i32', itemAt(itemAt(code.address(n), system, strides[0]), side, strides[1])));
    });
  }

  /** Unknown j of view n. */
  protected abstract read(n: number, j: Code): Code[];
  protected abstract write(n: number, j: Code, values: Code[]): void;
  /** Unknown j of the working vectors x. */
  protected abstract get(j: Code): Code[];
  protected abstract set(j: Code, values: Code[]): void;
  /** Σ matrix[j][k] x[k], over all k or only those after j. */
  protected abstract rowTimesX(j: Code, columns: 'all' | 'later'): Code[];
  /** For each j in turn, sets x[j] to `finish` of x[j] − Σ matrix[k][j] x[k] over the k before j. */
  protected abstract forward(finish: (j: Code, rest: Code[]) => Code[]): void;

  protected pointerTo(n: number, j: Code): Code {
    return this.code.local('i32', itemAt(this.pointers.get(n)!, j, this.views[n].strides[2]));
  }

  protected eachUnknown(visit: (j: Code) => void): void {
    this.code.for(ZERO, i32.const(this.size), visit);
  }

  protected hold(values: Code[]): ReturnType<FunctionBuilder['local']>[] {
    return values.map((value) => this.code.local('v128', value));
  }

  solve(): void {
    const { kernel } = this;
    this.eachUnknown((j) => this.set(j, this.read(2, j)));
    if (kernel.stage === 'descend') this.descend(kernel.passes);
    else this.substitute(kernel.inputs.length > 4);
    this.eachUnknown((j) => this.write(kernel.inputs.length, j, this.hold(this.get(j))));
  }

  private substitute(isDraw: boolean): void {
    const { code, size } = this;
    const [STARTS, NOISE] = [3, 4];
    const pivots = code.local('i32', itemAt(code.address(1), this.system, size));
    this.forward((j, rest) => {
      const reciprocal = code.local('f32', f32.load(itemAt(pivots, j)));
      const values = this.hold(rest.map((value) => f32x4.mul(value, f32x4.splat(reciprocal))));
      code.if(f32.eq(reciprocal, f32.const(0)), () =>
        this.read(STARTS, j).forEach((start, v) => code.set(values[v], start)),
      );
      return values;
    });
    eachDown(code, size, (j) => {
      const reciprocal = code.local('v128', v128.loadSplat(itemAt(pivots, j)));
      const later = this.rowTimesX(j, 'later');
      const values = this.get(j).map((value, v) => f32x4.sub(value, f32x4.mul(reciprocal, later[v])));
      if (!isDraw) return this.set(j, values);
      const sd = code.local('v128', f32x4.sqrt(reciprocal));
      this.set(
        j,
        this.read(NOISE, j).map((z, v) => multiplyAdd(z, sd, values[v])),
      );
    });
  }

  private descend(passes: number): void {
    const { code, size } = this;
    const RIGHT = 1;
    const step = (j: Code): void => {
      const curvature = code.local('f32', f32.load(itemAt(this.matrix, j, size + 1)));
      const isCurved = code.local('i32', f32.gt(curvature, f32.const(LEAST_PIVOT.f32)));
      const reach = f32.div(f32.const(1), choose(isCurved, curvature, f32.const(LEAST_PIVOT.f32)));
      const [scale, steepest] = this.hold(
        [reach, choose(isCurved, f32.const(Infinity), f32.const(0))].map((x) => f32x4.splat(x)),
      );
      const products = this.rowTimesX(j, 'all');
      const slopes = this.read(RIGHT, j).map((h, v) => f32x4.min(f32x4.sub(h, products[v]), steepest));
      this.set(
        j,
        this.get(j).map((x, v) => f32x4.max(multiplyAdd(slopes[v], scale, x), NO_LANES)),
      );
    };
    code.for(ZERO, i32.const(passes), () => this.eachUnknown(step));
  }
}

/** One right-hand side. An unknown's value is in every lane of one vector. */
class OneSide extends Sides {
  protected read(n: number, j: Code): Code[] {
    return [v128.loadSplat(this.pointerTo(n, j))];
  }

  protected write(n: number, j: Code, [value]: Code[]): void {
    this.code.emit(v128.storeLane(this.pointerTo(n, j), value, 0));
  }

  protected get(j: Code): Code[] {
    return [v128.loadSplat(itemAt(this.code.scratch, j))];
  }

  protected set(j: Code, [value]: Code[]): void {
    this.code.emit(v128.storeLane(itemAt(this.code.scratch, j), value, 0));
  }

  /** An eliminated row is zero from the start of its diagonal's vector up to the diagonal. */
  private alongRow(j: Code, columns: 'all' | 'later', visit: (entries: Code, x: Code, width: number) => void): void {
    const { code, size } = this;
    const row = code.local('i32', itemAt(this.matrix, j, size));
    eachRun(code, columns === 'all' ? ZERO : i32.and(j, i32.const(-LANES)), size, 1, (column, [{ width }]) =>
      visit(loadLanes(itemAt(row, column), 0, 1, width), code.local('i32', itemAt(code.scratch, column)), width),
    );
  }

  protected rowTimesX(j: Code, columns: 'all' | 'later'): Code[] {
    const [sum] = this.hold([NO_LANES]);
    this.alongRow(j, columns, (entries, x, width) =>
      this.code.set(sum, multiplyAdd(entries, loadLanes(x, 0, 1, width), sum)),
    );
    return [sumLanes(this.code, sum)];
  }

  protected forward(finish: (j: Code, rest: Code[]) => Code[]): void {
    this.eachUnknown((j) => {
      const values = finish(j, this.get(j));
      const [scale] = this.hold([negatedSplat(f32x4.lane(values[0], 0))]);
      this.alongRow(j, 'later', (entries, x, width) =>
        this.code.emit(v128.store(x, multiplyAdd(entries, scale, loadLanes(x, 0, 1, width)))),
      );
      this.set(j, values);
    });
  }
}

/** `BUNDLE` right-hand sides, one in each lane. */
class Bundle extends Sides {
  protected read(n: number, j: Code): Code[] {
    const [pointer, stride] = [this.pointerTo(n, j), this.views[n].strides[1]];
    return range(BUNDLE_VECTORS).map((v) => loadLanes(pointer, v * LANES * stride, stride, LANES));
  }

  protected write(n: number, j: Code, values: Code[]): void {
    const [pointer, stride] = [this.pointerTo(n, j), this.views[n].strides[1]];
    values.forEach((value, v) => this.code.emit(storeLanes(pointer, v * LANES * stride, stride, LANES, value)));
  }

  private placeOf(j: Code): ReturnType<FunctionBuilder['local']> {
    return this.code.local('i32', itemAt(this.code.scratch, j, BUNDLE));
  }

  protected get(j: Code): Code[] {
    const place = this.placeOf(j);
    return range(BUNDLE_VECTORS).map((v) => vectorAt(place, v));
  }

  protected set(j: Code, values: Code[]): void {
    const place = this.placeOf(j);
    values.forEach((value, v) => this.code.emit(v128.store(place, value, v * LANES * ITEM_BYTES)));
  }

  /** Σ line[k × stride] x[k] for k from `from` to `to`. */
  private timesX(line: Code, stride: number, from: Code, to: Code): Code[] {
    const { code } = this;
    const sums = this.hold(range(BUNDLE_VECTORS).map(() => NO_LANES));
    const [entry, x, stop] = [code.local('i32', itemAt(line, from, stride)), this.placeOf(from), this.placeOf(to)];
    code.while(i32.lt(x, stop), () => {
      const [scale] = this.hold([v128.loadSplat(entry)]);
      sums.forEach((sum, v) => code.set(sum, multiplyAdd(scale, vectorAt(x, v), sum)));
      code.advance(entry, stride * ITEM_BYTES);
      code.advance(x, BUNDLE * ITEM_BYTES);
    });
    return sums;
  }

  protected rowTimesX(j: Code, columns: 'all' | 'later'): Code[] {
    const from = columns === 'all' ? ZERO : i32.add(j, i32.const(1));
    return this.timesX(itemAt(this.matrix, j, this.size), 1, from, i32.const(this.size));
  }

  protected forward(finish: (j: Code, rest: Code[]) => Code[]): void {
    this.eachUnknown((j) => {
      const earlier = this.timesX(itemAt(this.matrix, j), this.size, ZERO, j);
      const rest = this.get(j).map((value, v) => f32x4.sub(value, earlier[v]));
      this.set(j, finish(j, rest));
    });
  }
}

/** A task is a bundle of a matrix's right-hand sides, or one of those left over. */
function emitSides(kernel: SidesKernel): WasmKernel {
  const { count, sides, size, inputs, outputs } = kernel;
  const code = new FunctionBuilder();
  const bundles = Math.floor(sides / BUNDLE);
  const parts = bundles + (sides % BUNDLE);
  code.for(code.begin, code.end, (task) => {
    const system = code.local('i32', i32.div(task, i32.const(parts)));
    const part = code.local('i32', i32.rem(task, i32.const(parts)));
    const bundle = (): void => new Bundle(code, kernel, system, i32.mul(part, i32.const(BUNDLE))).solve();
    const single = (): void => new OneSide(code, kernel, system, i32.add(part, i32.const(sides - parts))).solve();
    if (!bundles) single();
    else if (bundles === parts) bundle();
    else code.if(i32.lt(part, i32.const(bundles)), bundle, single);
  });
  const scratchBytes = (bundles ? size * BUNDLE : size + LANES) * ITEM_BYTES;
  return { code, views: [...inputs, ...outputs], tasks: count * parts, scratchBytes };
}

export function emitSolve(kernel: SolveKernel): WasmKernel {
  return 'sides' in kernel ? emitSides(kernel) : emitEliminate(kernel);
}
