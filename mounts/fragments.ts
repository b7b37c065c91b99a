/**
 * Mount `libs` also owns a node whose name contains `oak:mount-libs`, if its parent matches one of
 * the mount's patterns. A pattern matches whole names from the root: `*` stands for any part of one
 * name, and a closing `$` leaves out what is below.
 */
import { quote, StoreError } from '../core/base/errors.js';
import type { Mount } from './mount.js';

const MARK = 'oak:mount-';

export interface Pattern {
  readonly mount: Mount;
  /** The names still to match. With none left, the pattern matches. */
  readonly steps: readonly string[];
  readonly exact: boolean;
}

export function parsePattern(mount: Mount, text: string): Pattern {
  if (typeof text !== 'string' || !text.startsWith('/')) {
    throw new StoreError(
      'INVALID_ARGUMENT',
      `${quote(String(text))} is not a fragment pattern. Start it with "/".`,
      { mount: mount.name },
    );
  }
  const exact = text.endsWith('$');
  const steps = (exact ? text.slice(0, -1) : text).split('/').filter(Boolean);
  return { mount, steps, exact };
}

/** The patterns that still apply at the child `name`. */
export function advance(patterns: readonly Pattern[], name: string): Pattern[] {
  const next: Pattern[] = [];
  for (const pattern of patterns) {
    const { steps, exact } = pattern;
    if (steps.length === 0 && !exact) next.push(pattern);
    if (steps.length > 0 && matches(steps[0], name))
      next.push({ ...pattern, steps: steps.slice(1) });
  }
  return next;
}

/** Of mounts `a` and `a-b`, the longer name owns `oak:mount-a-b`. Neither owns `oak:mount-ab`. */
export function fragmentOwner(patterns: readonly Pattern[], name: string): Mount | undefined {
  let owner: Mount | undefined;
  for (let at = name.indexOf(MARK); at >= 0; at = name.indexOf(MARK, at + 1)) {
    const rest = name.slice(at + MARK.length);
    for (const { mount, steps } of patterns) {
      if (steps.length > 0 || !rest.startsWith(mount.name)) continue;
      const endsThere = !/^[\p{L}\p{N}]/u.test(rest.slice(mount.name.length));
      if (endsThere && mount.name.length > (owner?.name.length ?? 0)) owner = mount;
    }
  }
  return owner;
}

function matches(step: string, name: string): boolean {
  const star = step.indexOf('*');
  if (star < 0) return step === name;
  const [start, end] = [step.slice(0, star), step.slice(star + 1)];
  return name.length >= start.length + end.length && name.startsWith(start) && name.endsWith(end);
}
