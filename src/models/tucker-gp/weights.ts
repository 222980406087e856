/**
 * The weights of one mode. The data sees them only through P = Φ U, a row for each level, so each update starts from the
 * normal equations of P.
 */
import { einsum } from '../../factorization/plan/einsum.js';
import { Entries, SparseField } from '../../factorization/plan/entries.js';
import { Field, sizeOf, unite, type Extent, type Window } from '../../factorization/plan/field.js';
import type { Script } from '../../factorization/plan/script.js';
import { eliminate, solve, substitute, twin, withPrecision, type Equations } from '../../factorization/plan/systems.js';
import { add, mul, sub, toExpr, type Expr, type Value } from '../../kernels/formulas/expr.js';
import { contiguous } from '../../tensor/dense.js';
import type { Mode } from './design.js';

/** A system takes as many columns of U as keep it within this size. Its cost grows with the square of their number. */
const JOINT_UNKNOWNS = 256;
/** Where the columns take turns, each is set this often. A turn costs little beside its matrix. */
const PASSES = 4;

const [FEATURE, BUCKET] = ['f', 'h'];

/** Numbers under one zero-mean normal prior. */
export interface Block {
  readonly field: Field;
  readonly precision: Field;
  readonly isSide: boolean;
}

/** Noise for a draw of a field, or nothing for its most probable value. */
export type NoiseFor = (field: Field) => Expr | undefined;

export const blockOf = (field: Field, isSide = false): Block => ({ field, precision: Field.of(new Map()), isSide });

/** Σ P' G P / 2 − h' P over the levels, with the noise precision in it. */
interface LevelLoss {
  readonly G: Field;
  readonly h: Field;
}

export class Weights {
  /** Weights of the ids or of their buckets, and weights of the dense features. */
  readonly own?: Block;
  readonly shared?: Block;
  private readonly features?: Field;
  private readonly hashes?: SparseField;
  private readonly level: string;
  private readonly rank: string;
  private readonly columns: Extent;

  constructor(
    { labels, hashes, dense, size }: Mode,
    readonly P: Field,
    private readonly noiseFor: NoiseFor,
  ) {
    [this.level, this.rank] = P.axes;
    this.columns = new Map([[this.rank, P.shape[1]]]);
    const rows = (axis: string, count: number): Field => Field.of(new Map([[axis, count], ...this.columns]));
    if (hashes) this.hashes = new SparseField(new Entries(hashes), [this.level, BUCKET]);
    if (labels) this.own = blockOf(hashes ? rows(BUCKET, hashes.shape[1]) : P.blank());
    if (!dense) return;
    this.shared = blockOf(rows(FEATURE, dense.shape[1]), Boolean(labels));
    this.features = Field.of(
      new Map([
        [this.level, size],
        [FEATURE, dense.shape[1]],
      ]),
      contiguous(dense),
    );
  }

  get blocks(): Block[] {
    return [this.own, this.shared].filter((block) => block !== undefined);
  }

  private ownPart(script: Script): Field | undefined {
    return this.hashes ? einsum(script, [this.hashes, this.own!.field], this.P.axes) : this.own?.field;
  }

  private sharedPart(script: Script, window: Window = new Map()): Field | undefined {
    return this.features && einsum(script, [this.features, this.shared!.field.slice(window)], this.P.axes);
  }

  /** Sets P from the weights. */
  project(script: Script): void {
    script.assign(this.P, add(this.ownPart(script) ?? 0, this.sharedPart(script) ?? 0));
  }

  update(script: Script, equations: Equations): void {
    if (this.own && !this.hashes) return this.updateIds(script, equations);
    const loss = {
      G: script.evaluate(equations.matrix, unite([this.P.extent, this.P.renamed(this.twinRank).extent])),
      h: script.evaluate(equations.right, this.P.extent),
    };
    if (this.hashes) this.updateBuckets(script, loss);
    if (this.shared) this.updateShared(script, loss);
  }

  private readonly twinRank = (axis: string): string => (axis === this.rank ? twin(axis) : axis);

  private settle(script: Script, target: Field, equations: Equations, precision: Value): void {
    solve(script, target, withPrecision(equations, precision), { noise: this.noiseFor(target), start: target });
  }

  /** h − G × rows: what is left of the right-hand sides once P holds these rows. */
  private residual(script: Script, { G, h }: LevelLoss, rows?: Field): Field {
    if (!rows) return h;
    return script.evaluate(sub(h, einsum(script, [G, rows.renamed(this.twinRank)], h.axes)), h.extent);
  }

  /** P around its side features' share, then that share given P. Given the ids' weights instead, it could barely move. */
  private updateIds(script: Script, equations: Equations): void {
    const { P, features, shared } = this;
    const { field, precision } = this.own!;
    const right = add(equations.right, mul(precision, this.sharedPart(script) ?? 0));
    this.settle(script, P, { ...equations, right }, precision);
    if (features && shared) {
      const copy = features.renamed([this.level, twin(FEATURE)]);
      const regression = {
        unknowns: new Map([[FEATURE, features.shape[1]]]),
        matrix: mul(precision, einsum(script, [features, copy], [FEATURE, twin(FEATURE)])),
        right: mul(precision, einsum(script, [features, P], shared.field.axes)),
      };
      this.settle(script, shared.field, regression, shared.precision);
    }
    script.assign(field, sub(P, this.sharedPart(script) ?? 0));
  }

  /** A level has one bucket, so the buckets are independent. */
  private updateBuckets(script: Script, loss: LevelLoss): void {
    const { field, precision } = this.own!;
    const { entries, axes } = this.hashes!;
    const members = new SparseField(new Entries({ ...entries.list, values: entries.list.values.map(Math.abs) }), axes);
    const matrix = einsum(script, [members, loss.G], [...field.axes, twin(this.rank)]);
    const right = einsum(script, [this.hashes!, this.residual(script, loss, this.sharedPart(script))], field.axes);
    this.settle(script, field, { unknowns: this.columns, matrix, right }, precision);
    this.project(script);
  }

  /** A Bayesian linear regression for each group of columns, given the others. */
  private updateShared(script: Script, { G, h }: LevelLoss): void {
    const { P, rank } = this;
    const { field, precision } = this.shared!;
    const features = this.features!;
    const [count, width] = [sizeOf(this.columns), Math.max(1, Math.floor(JOINT_UNKNOWNS / features.shape[1]))];
    const groups = Array.from({ length: Math.ceil(count / width) }, (_, n) => {
      const range = [n * width, Math.min(count, (n + 1) * width)] as const;
      const window = new Map([[rank, range]]);
      const U = field.slice(window);
      const operands = [
        features,
        features.renamed([this.level, twin(FEATURE)]),
        G.slice(new Map(window).set(twin(rank), range)),
      ];
      const matrix = einsum(script, operands, [...U.axes, ...U.axes.map(twin)]);
      const equations = withPrecision({ unknowns: U.extent, matrix, right: toExpr(0) }, precision);
      return { window, U, eliminated: eliminate(script, equations) };
    });

    const base = this.ownPart(script);
    for (let pass = 0; pass < (groups.length > 1 ? PASSES : 1); pass++) {
      for (const { window, U, eliminated } of groups) {
        script.assign(P.slice(window), base?.slice(window) ?? 0);
        const residual = this.residual(script, { G: G.slice(window), h: h.slice(window) }, P);
        const right = einsum(script, [features, residual], U.axes);
        substitute(script, U, eliminated, right, { noise: this.noiseFor(U), start: U });
        script.assign(P.slice(window), add(base?.slice(window) ?? 0, this.sharedPart(script, window)!));
      }
    }
  }
}
