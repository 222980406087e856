/** Substitution and descent. Lanes run across the right-hand sides where many share a matrix, and else along its rows. */
import { LEAST_PIVOT, type DescendKernel, type SolveKernel, type SubstituteKernel } from '../solve.js';
import type { View } from '../storage.js';
import { at, choose, FunctionBuilder, int, real, vec, ZERO, ZEROS, type Code, type Variable } from './code.js';
import { emitEliminate } from './eliminate.js';
import type { Generated } from './generated.js';
import { keepLanes, loadLanes, range, storeLanes, sumLanes } from './lanes.js';
import { eachDown, eachRun, negatedSplat } from './solve-rows.js';
import { lanesFor, type Target } from './target.js';

/** Eight sums in flight hide the latency of a multiply-add. Fewer leave fewer sides over, to be solved one by one. */
const BUNDLE_VECTORS = [8, 4, 2, 1];

type SidesKernel = SubstituteKernel | DescendKernel;

/**
 * Some right-hand sides of one matrix. The value of one unknown in all of them is a list of vectors. Scratch memory holds
 * the working vectors x as its unknowns 0 to size − 1, and after them any copy of h.
 */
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
    this.matrix = code.local(at(code.address(0), system, kernel.size ** 2));
    this.views.forEach(({ strides }, n) => {
      if (strides.length)
        this.pointers.set(n, code.local(at(at(code.address(n), system, strides[0]), side, strides[1])));
    });
  }

  /** Unknown j of view n. */
  protected abstract read(n: number, j: Code): Code[];
  protected abstract write(n: number, j: Code, values: Code[]): void;
  /** Unknown j of the scratch memory. */
  protected abstract get(j: Code): Code[];
  protected abstract set(j: Code, values: Code[]): void;
  /** Σ matrix[j][k] x[k], over all k or only those after j. */
  protected abstract rowTimesX(j: Code, columns: 'all' | 'later'): Code[];
  /** For each j in turn, sets x[j] to `finish` of x[j] − Σ matrix[k][j] x[k] over the k before j. */
  protected abstract forward(finish: (j: Code, rest: Code[]) => Code[]): void;

  protected pointerTo(n: number, j: Code): Code {
    return this.code.local(at(this.pointers.get(n)!, j, this.views[n].strides[2]));
  }

  protected eachUnknown(visit: (j: Code) => void): void {
    this.code.for(ZERO, int.const(this.size), visit);
  }

  protected hold(values: Code[]): Variable[] {
    return values.map((value) => this.code.local(value));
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
    const pivots = code.local(at(code.address(1), this.system, size));
    this.forward((j, rest) => {
      const reciprocal = code.local(real.load(at(pivots, j)));
      const values = this.hold(rest.map((value) => vec.mul(value, vec.splat(reciprocal))));
      code.if(real.eq(reciprocal, real.const(0)), () =>
        this.read(STARTS, j).forEach((start, v) => code.set(values[v], start)),
      );
      return values;
    });
    eachDown(code, size, (j) => {
      const reciprocal = code.local(vec.loadSplat(at(pivots, j)));
      const later = this.rowTimesX(j, 'later');
      const values = this.get(j).map((value, v) => vec.sub(value, vec.mul(reciprocal, later[v])));
      if (!isDraw) return this.set(j, values);
      const sd = code.local(vec.sqrt(reciprocal));
      this.set(
        j,
        this.read(NOISE, j).map((z, v) => vec.multiplyAdd(z, sd, values[v])),
      );
    });
  }

  private descend(passes: number): void {
    const { code, size } = this;
    const RIGHT = 1;
    const least = real.const(LEAST_PIVOT[code.target.precision]);
    this.eachUnknown((j) => this.set(at(j, size), this.read(RIGHT, j)));
    const step = (j: Code): void => {
      const curvature = code.local(real.load(at(this.matrix, j, size + 1)));
      const isCurved = code.local(real.gt(curvature, least));
      const reach = real.div(real.const(1), choose(isCurved, curvature, least));
      const [scale, steepest] = this.hold(
        [reach, choose(isCurved, real.const(Infinity), real.const(0))].map((x) => vec.splat(x)),
      );
      const products = this.rowTimesX(j, 'all');
      const slopes = this.get(at(j, size)).map((h, v) => vec.min(vec.sub(h, products[v]), steepest));
      this.set(
        j,
        this.get(j).map((x, v) => vec.max(vec.multiplyAdd(slopes[v], scale, x), ZEROS)),
      );
    };
    code.for(ZERO, int.const(passes), () => this.eachUnknown(step));
  }
}

/** One right-hand side. An unknown's value is in every lane of one vector. */
class OneSide extends Sides {
  protected read(n: number, j: Code): Code[] {
    return [vec.loadSplat(this.pointerTo(n, j))];
  }

  protected write(n: number, j: Code, [value]: Code[]): void {
    this.code.emit(vec.storePart(this.pointerTo(n, j), value, 0, 0));
  }

  protected get(j: Code): Code[] {
    return [vec.loadSplat(at(this.code.scratch, j))];
  }

  protected set(j: Code, [value]: Code[]): void {
    this.code.emit(vec.storePart(at(this.code.scratch, j), value, 0, 0));
  }

  /** An eliminated row is zero from the start of its diagonal's vector up to the diagonal. */
  private alongRow(j: Code, columns: 'all' | 'later', visit: (entries: Code, x: Code, width: number) => void): void {
    const { code, size } = this;
    const row = code.local(at(this.matrix, j, size));
    eachRun(code, columns === 'all' ? ZERO : j, size, 1, (column, [{ width }]) =>
      visit(vec.load(at(row, column)), code.local(at(code.scratch, column)), width),
    );
  }

  protected rowTimesX(j: Code, columns: 'all' | 'later'): Code[] {
    const { code } = this;
    const sum = code.local(ZEROS);
    this.alongRow(j, columns, (entries, x, width) =>
      code.set(sum, vec.multiplyAdd(keepLanes(code, entries, width), keepLanes(code, vec.load(x), width), sum)),
    );
    return [sumLanes(code, sum)];
  }

  protected forward(finish: (j: Code, rest: Code[]) => Code[]): void {
    const { code } = this;
    this.eachUnknown((j) => {
      const values = finish(j, this.get(j));
      const scale = code.local(negatedSplat(vec.lane(values[0], 0)));
      this.alongRow(j, 'later', (entries, x, width) =>
        code.emit(vec.store(x, keepLanes(code, vec.multiplyAdd(entries, scale, vec.load(x)), width))),
      );
      this.set(j, values);
    });
  }
}

/** Right-hand sides that fill some vectors, one in each lane. */
class Bundle extends Sides {
  /** The first side of each vector. */
  private readonly firsts: number[];

  constructor(
    private readonly sides: number,
    ...rest: ConstructorParameters<typeof Sides>
  ) {
    super(...rest);
    this.firsts = range(sides / this.code.lanes).map((v) => v * this.code.lanes);
  }

  protected read(n: number, j: Code): Code[] {
    const [pointer, stride] = [this.pointerTo(n, j), this.views[n].strides[1]];
    return this.firsts.map((first) => loadLanes(pointer, first * stride, stride, this.code.lanes));
  }

  protected write(n: number, j: Code, values: Code[]): void {
    const { code } = this;
    const [pointer, stride] = [this.pointerTo(n, j), this.views[n].strides[1]];
    this.firsts.forEach((first, v) => storeLanes(code, pointer, first * stride, stride, code.lanes, values[v]));
  }

  private placeOf(j: Code): Variable {
    return this.code.local(at(this.code.scratch, j, this.sides));
  }

  protected get(j: Code): Code[] {
    const place = this.placeOf(j);
    return this.firsts.map((first) => vec.load(place, first));
  }

  protected set(j: Code, values: Code[]): void {
    const place = this.placeOf(j);
    this.firsts.forEach((first, v) => this.code.emit(vec.store(place, values[v], first)));
  }

  /** Σ line[k × stride] x[k] for k from `from` to `to`. */
  private timesX(line: Code, stride: number, from: Code, to: Code): Code[] {
    const { code, firsts } = this;
    const sums = this.hold(firsts.map(() => ZEROS));
    const [entry, x, stop] = [code.local(at(line, from, stride)), this.placeOf(from), this.placeOf(to)];
    code.while(int.lt(x, stop), () => {
      const scale = code.local(vec.loadSplat(entry));
      sums.forEach((sum, v) => code.set(sum, vec.multiplyAdd(scale, vec.load(x, firsts[v]), sum)));
      code.advance(entry, stride);
      code.advance(x, this.sides);
    });
    return sums;
  }

  protected rowTimesX(j: Code, columns: 'all' | 'later'): Code[] {
    return this.timesX(at(this.matrix, j, this.size), 1, columns === 'all' ? ZERO : at(j, 1), int.const(this.size));
  }

  protected forward(finish: (j: Code, rest: Code[]) => Code[]): void {
    this.eachUnknown((j) => {
      const earlier = this.timesX(at(this.matrix, j), this.size, ZERO, j);
      const rest = this.get(j).map((value, v) => vec.sub(value, earlier[v]));
      this.set(j, finish(j, rest));
    });
  }
}

/** The sides of a bundle. One of up to four vectors takes about as long as a single side, since both wait on latency. */
function bundleFor(sides: number, lanes: number): number {
  const cost = (bundle: number): number =>
    Math.floor(sides / bundle) * Math.max(bundle / lanes / 5, 1) + (sides % bundle);
  return BUNDLE_VECTORS.map((vectors) => vectors * lanes).reduce((best, each) =>
    cost(each) < cost(best) ? each : best,
  );
}

/** A task is a bundle of a matrix's right-hand sides, or one of those left over. */
function emitSides(kernel: SidesKernel, target: Target): Generated {
  const { count, sides, size, inputs, outputs } = kernel;
  const code = new FunctionBuilder(target, lanesFor(target, Math.max(size, sides)));
  const width = bundleFor(sides, code.lanes);
  const bundles = Math.floor(sides / width);
  const parts = bundles + (sides % width);
  code.for(code.begin, code.end, (task) => {
    const system = code.local(int.div(task, int.const(parts || 1)));
    const part = code.local(int.rem(task, int.const(parts || 1)));
    const bundle = (): void => new Bundle(width, code, kernel, system, at(ZERO, part, width)).solve();
    const single = (): void => new OneSide(code, kernel, system, at(part, sides - parts)).solve();
    if (!bundles) single();
    else if (bundles === parts) bundle();
    else code.if(int.lt(part, int.const(bundles)), bundle, single);
  });
  const scratchItems = 2 * size * (bundles ? width : 1) + code.lanes;
  return { code, views: [...inputs, ...outputs], tasks: count * parts, scratchItems };
}

export function emitSolve(kernel: SolveKernel, target: Target): Generated {
  return 'sides' in kernel ? emitSides(kernel, target) : emitEliminate(kernel, target);
}
