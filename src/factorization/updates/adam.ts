/** Adam (Kingma and Ba, 2015): steps up noisy slopes, each entry's scaled by the usual size of its slope. */
import { add, div, mul, sqrt, square, sub, type Expr } from '../../kernels/formulas/expr.js';
import { scalar, type Field } from '../plan/field.js';
import type { Script } from '../plan/script.js';

/** The share of each running mean that a step renews, and what keeps a slope of zero from being divided by zero. */
const [OF_SLOPES, OF_SQUARES, EPSILON] = [0.1, 0.001, 1e-8];

const renewed = (mean: Field, value: Expr | number, share: number): Expr => add(mean, mul(share, sub(value, mean)));

export class Adam<Name extends string> {
  /** All that it remembers. Zeros are a fresh start. */
  readonly state: Record<string, Field> = { 'adam.slopes': scalar(), 'adam.squares': scalar() };

  constructor(
    private readonly parameters: Readonly<Record<Name, Field>>,
    private readonly learningRate: number,
  ) {
    for (const [name, field] of Object.entries<Field>(parameters))
      for (const mean of ['slopes', 'squares']) this.state[`adam.${mean}.${name}`] = field.blank();
  }

  /** Records one step uphill. The parameters move in turn, so a slope may read no parameter but its own. */
  climb(script: Script, slopes: Readonly<Record<Name, Expr>>): void {
    // The running means of 1, by which the others are short for having begun at zero.
    const { 'adam.slopes': slopesWeight, 'adam.squares': squaresWeight } = this.state;
    script.assignAll([
      [slopesWeight, renewed(slopesWeight, 1, OF_SLOPES)],
      [squaresWeight, renewed(squaresWeight, 1, OF_SQUARES)],
    ]);
    for (const [name, field] of Object.entries<Field>(this.parameters)) {
      const slope = slopes[name as Name];
      const [means, squares] = [this.state[`adam.slopes.${name}`], this.state[`adam.squares.${name}`]];
      const [mean, meanSquare] = [renewed(means, slope, OF_SLOPES), renewed(squares, square(slope), OF_SQUARES)];
      const step = div(div(mean, slopesWeight), add(sqrt(div(meanSquare, squaresWeight)), EPSILON));
      script.assignAll([
        [field, add(field, mul(this.learningRate, step))],
        [means, mean],
        [squares, meanSquare],
      ]);
    }
  }
}
