/**
 * What a revision carries beside its tree. Both parts are stored as one text, which every entry,
 * snapshot and replica passes on as it is.
 */
export interface Settings {
  /** What a composite recorded of its mounts: a JSON object, or nothing. */
  readonly mounts: string;
  /** The modules that a writer must have, sorted. */
  readonly requires: readonly string[];
}

const NO_MOUNTS = '{"mounts":[],"fragments":[]}';
const REQUIRES = '{"requires":';
const NONE: readonly string[] = Object.freeze([]);

export function unionOf(...lists: (readonly string[] | undefined)[]): string[] {
  return [...new Set(lists.flatMap((list) => list ?? []))].sort();
}

export function writeSettings({ mounts, requires }: Settings): string {
  if (requires.length === 0) return mounts;
  return `${REQUIRES}${JSON.stringify(requires)},${(mounts || NO_MOUNTS).slice(1)}`;
}

/** Nearly every revision has the settings of the one before. */
let last: { readonly text: string; readonly settings: Settings } | undefined;

export function readSettings(text: string): Settings {
  if (!text.startsWith(REQUIRES)) return { mounts: text, requires: NONE };
  if (last?.text === text) return last.settings;
  const { requires, ...rest } = JSON.parse(text) as Pick<Settings, 'requires'>;
  const mounts = JSON.stringify(rest);
  const settings = {
    mounts: mounts === NO_MOUNTS ? '' : mounts,
    requires: Object.freeze(requires),
  };
  last = { text, settings };
  return settings;
}
