/** A part of the tree, and the paths that it owns. */
export interface Mount {
  readonly name: string;
  /** False only for `<default>`, which owns all that no other mount claims. */
  readonly readOnly: boolean;
  readonly paths: readonly string[];
  readonly pathsSupportingFragments: readonly string[];
}
