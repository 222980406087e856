import { expect, test } from 'vitest';
import { gammaDraw } from '../../src/kernels/formulas/draws.js';
import { Field } from '../../src/factorization/plan/field.js';
import { Plan } from '../../src/factorization/plan/plan.js';
import { withSession } from '../../src/kernels/open.js';

test.each([1.5, 40, 5e6])('gamma draws of shape %d have that mean and that variance', async (shape) => {
  const count = 100_000;
  const [plan, draws] = [new Plan(), Field.of(new Map([['n', count]]))];
  let stream = 0;
  const routine = plan.routine('draw', (script) =>
    script.assign(
      draws,
      gammaDraw(shape, () => [1, 0, stream++]),
    ),
  );
  const [{ data }] = await withSession({ backend: 'cpu' }, 0, async (session) => {
    plan.attach(session);
    await routine.run();
    return plan.read([draws]);
  });
  const standard = Array.from(data, (x) => (x - shape) / Math.sqrt(shape));
  expect(standard.reduce((sum, z) => sum + z) / count).toBeCloseTo(0, 1.6);
  expect(standard.reduce((sum, z) => sum + z * z, 0) / count).toBeCloseTo(1, 1.3);
});
