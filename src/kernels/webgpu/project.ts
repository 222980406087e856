import { simplexShader, unimodalShader } from '../../shaders/project.js';
import { ERROR, LENGTH, MEAN, RECORD, type ProjectKernel } from '../project.js';
import type { Dispatch, ShaderLimits } from './dispatch.js';
import { floatLiteral } from './formula.js';

const LANES = 64;

export function dispatchProject(kernel: ProjectKernel, limits: ShaderLimits): Dispatch[] {
  const { set, count, size, least, inputs, outputs } = kernel;
  const workgroupSize = Math.min(LANES, limits.workgroupSize);
  const source = (set === 'simplex' ? simplexShader : unimodalShader)({
    size,
    workgroupSize,
    least: floatLiteral(least),
    fields: { MEAN, LENGTH, ERROR, RECORD },
  });
  const arrays = { lines: inputs[0], projections: outputs[0], ...(outputs[1] && { room: outputs[1] }) };
  const groups = Math.ceil(count / workgroupSize);
  return [{ label: `project ${set}`, source, arrays, parameters: { count }, workgroupSize, groups }];
}
