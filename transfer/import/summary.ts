/** What an import reports. Its lists are bounded, whatever the size of the source. */

export interface ImportSummary {
  /** Nodes created. */
  readonly added: number;
  /** Existing nodes whose properties changed. */
  readonly changed: number;
  /** Nodes deleted, which only a package's filter does. */
  readonly removed: number;
  /** The first 20 paths of each kind. An added or removed subtree shows as its top. */
  readonly paths: Record<'added' | 'changed' | 'removed', string[]>;
  /** What was left out, by reason, with the first 20 paths. A subtree that is not read counts once. */
  readonly skipped: { reason: string; count: number; paths: string[] }[];
  readonly warnings: string[];
}

const MAX_PATHS = 20;
const MAX_WARNINGS = 100;

export class Summary {
  added = 0;
  changed = 0;
  removed = 0;
  private readonly paths: ImportSummary['paths'] = { added: [], changed: [], removed: [] };
  private readonly skipped = new Map<string, ImportSummary['skipped'][number]>();
  private readonly warnings: string[] = [];
  private warningCount = 0;

  list(kind: keyof ImportSummary['paths'], path: () => string): void {
    if (this.paths[kind].length < MAX_PATHS) this.paths[kind].push(path());
  }

  skip(path: string, reason: string): void {
    const group = this.skipped.get(reason) ?? { reason, count: 0, paths: [] };
    this.skipped.set(reason, group);
    if (++group.count <= MAX_PATHS) group.paths.push(path);
  }

  warn(message: string): void {
    if (++this.warningCount <= MAX_WARNINGS) this.warnings.push(message);
  }

  /** `last` are warnings that must not be cut off. */
  close(last: readonly string[]): ImportSummary {
    const { added, changed, removed, paths } = this;
    const more = this.warningCount - this.warnings.length;
    const cut = more > 0 ? [`There were ${more} more warnings.`] : [];
    const warnings = [...this.warnings, ...cut, ...last];
    return { added, changed, removed, paths, skipped: [...this.skipped.values()], warnings };
  }
}
