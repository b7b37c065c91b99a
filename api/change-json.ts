/** A change as JSON, the same over HTTP and under `--json`. */
import type { TreeChange } from '../core/commit/changes.js';
import type { Change } from '../observation/changes/change-set.js';
import { toJsonProperty } from '../transfer/formats/jsonl/line.js';

export function changeJson(change: Change | TreeChange): object {
  if (!('name' in change)) return { ...change, state: undefined };
  const [before, after] = [change.before, change.after].map((one) => one && toJsonProperty(one));
  return { ...change, before, after };
}
