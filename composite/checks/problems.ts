/** How the findings of checks are worded. */
import { StoreError } from '../../core/base/errors.js';
import type { MountProblem } from '../../mounts/mount-check.js';
import { isMounted, storeText } from './walk.js';

/** Keeps a message within what a string can hold. An error's `paths` are never cut. */
const MAX_LINES = 10_000;

export function problemText({ check, path, mount, message }: MountProblem): string {
  return `${path} (${storeText(mount)}): ${message} [${check}]`.replaceAll('\n', '\\u000a');
}

export function listProblems(problems: readonly MountProblem[]): string {
  const lines = problems.slice(0, MAX_LINES).map(problemText);
  if (problems.length > MAX_LINES) lines.push(`and ${problems.length - MAX_LINES} more`);
  return lines.join('\n');
}

export class MountCheckError extends StoreError {
  constructor(readonly problems: readonly MountProblem[]) {
    super(
      'MOUNT_CHECK_FAILED',
      `The mounts fail their checks. Problems found: ${problems.length}\n${listProblems(problems)}\n` +
        'Nothing was changed, and reading still works. Use another release ("cns mount swap"), ' +
        'remove the mount, or switch the check off while you correct the content.',
      {
        paths: [...new Set(problems.map(({ path }) => path))],
        mount: problems.find(({ mount }) => isMounted(mount))?.mount,
      },
    );
  }
}
