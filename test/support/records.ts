import { fromRecords } from '../../src/index.js';

/** A labelled matrix from rows of two labels and a value. */
export const records = (rows, axes, absent: any) =>
  fromRecords(
    rows.map(([a, b, value]) => ({ [axes[0]]: a, [axes[1]]: b, value })),
    { axes, value: 'value', absent },
  );
