import { checkChoice, checkInteger } from '../../base/errors.js';
import { LIMIT_NAMES } from './device.js';
import type { ShaderLimits } from './dispatch.js';

/** The device's limits, lowered by the user's, in the back end's own terms. */
export interface Limits extends Required<ShaderLimits> {
  /** The most items of one buffer that a shader can bind. */
  readonly pageLength: number;
  /** The most pages of one dispatch. */
  readonly bindings: number;
  /** The most workgroups along one dimension. */
  readonly gridSide: number;
  /** The most kernels that one dispatch runs. */
  readonly mostMerged: number;
}

/** What `resolveLimits` needs of a GPU. */
export interface Abilities {
  readonly device: { readonly limits: Readonly<Record<(typeof LIMIT_NAMES)[number], number>> };
  readonly subgroupSize: number;
}

/** The limits that the WebGPU standard promises of every device. */
export const DEFAULT_LIMITS: Abilities['device']['limits'] = {
  maxBufferSize: 2 ** 28,
  maxStorageBufferBindingSize: 2 ** 27,
  maxStorageBuffersPerShaderStage: 8,
  maxComputeWorkgroupsPerDimension: 65535,
  maxComputeWorkgroupStorageSize: 16384,
  maxComputeInvocationsPerWorkgroup: 256,
  maxComputeWorkgroupSizeX: 256,
};

/** Workgroup memory that a shader takes by choice. More would leave room for too few workgroups on a core. */
export const SHARED_BYTES = 16384;

/** Indices are u32, with room to add an offset. */
const LONGEST_PAGE = 2 ** 29;
/** A kernel can bind this many storages of `storageLength`, wherever they lie. */
const SURE_OPERANDS = 24;
/** Bounds the time that one shader takes to compile. Tests that are not about merging lower it. */
export const merging = { most: 32 };
/** The least values that the shaders can work under. Other limits may be as low as 1. */
const LEAST: Record<string, number> = {
  maxBufferSize: 1024,
  maxStorageBufferBindingSize: 1024,
  maxComputeWorkgroupStorageSize: 256,
};

export function powerOfTwoBelow(value: number): number {
  return 2 ** (31 - Math.clz32(Math.max(1, Math.min(value, 2 ** 30))));
}

export function powerOfTwoAbove(value: number): number {
  return powerOfTwoBelow(2 * Math.ceil(value) - 1);
}

export function roundUp(value: number, step: number): number {
  return Math.ceil(value / step) * step;
}

/** WebGPU grants no limit below its default, so lower ones are kept to here and not by the device. */
export function resolveLimits(gpu: Abilities, lowered: Readonly<Record<string, number>> = {}): Limits {
  for (const [name, value] of Object.entries(lowered)) {
    checkChoice('a name in deviceLimits', name, [...LIMIT_NAMES, 'subgroupMinSize', 'maxKernelsPerDispatch']);
    checkInteger(`deviceLimits.${name}`, value, LEAST[name] ?? 1);
  }
  const least = (...names: (typeof LIMIT_NAMES)[number][]): number =>
    Math.min(...names.flatMap((name) => [gpu.device.limits[name], lowered[name] ?? Infinity]));
  const pageVectors = Math.floor(Math.min(least('maxBufferSize', 'maxStorageBufferBindingSize') / 4, LONGEST_PAGE) / 4);
  const bindings = least('maxStorageBuffersPerShaderStage');
  const subgroupSize = powerOfTwoBelow(Math.min(gpu.subgroupSize, lowered.subgroupMinSize ?? Infinity));
  return {
    pageLength: 4 * pageVectors,
    storageLength: 4 * Math.floor(pageVectors / Math.ceil(SURE_OPERANDS / bindings)),
    bindings,
    gridSide: least('maxComputeWorkgroupsPerDimension'),
    mostMerged: Math.min(merging.most, lowered.maxKernelsPerDispatch ?? Infinity),
    workgroupBytes: least('maxComputeWorkgroupStorageSize'),
    workgroupSize: powerOfTwoBelow(least('maxComputeInvocationsPerWorkgroup', 'maxComputeWorkgroupSizeX')),
    subgroups: subgroupSize > 1,
    subgroupSize,
  };
}
