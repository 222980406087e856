/** How an entry point numbers the lanes of its workgroup. */

interface Lanes {
  readonly directive: string;
  /** Arguments of the entry point. */
  readonly builtins: readonly string[];
  /** An expression of them. */
  readonly lane: string;
}

/** Lanes are numbered by subgroup where the source shuffles, so that neighbouring lanes share one. */
const SUBGROUP_LANES = {
  directive: 'enable subgroups;',
  builtins: [
    '@builtin(subgroup_id) subgroup: u32,',
    '@builtin(subgroup_size) size: u32,',
    '@builtin(subgroup_invocation_id) member: u32,',
  ],
  lane: 'subgroup * size + member',
};
const PLAIN_LANES = { directive: '', builtins: ['@builtin(local_invocation_index) lane: u32,'], lane: 'lane' };

export const lanesOf = (source: string): Lanes => (/\bsubgroup[A-Z]\w*\(/.test(source) ? SUBGROUP_LANES : PLAIN_LANES);
