/** `log` and `diff`. */
import { changesBetween } from '../../../core/commit/changes.js';
import type { CommitInfo } from '../../../core/contracts/commit-info.js';
import { nodeAt, splitPath } from '../../../core/paths/path.js';
import { visitInstance, type Instance } from '../../../instance/instance.js';
import { requireNode } from '../../browse.js';
import { plainChange, type PlainChange } from '../../change-json.js';
import { historyFrom } from '../../revisions.js';
import { readableInfo } from '../../session/observe.js';
import { never, operation, type Call } from '../operation.js';
import { readRules, View } from './view.js';

export interface LogEntry extends Omit<CommitInfo, 'date' | 'external'> {
  readonly revision: string;
  readonly date: string;
}

export const log = operation({
  name: 'log',
  role: 'read',
  writes: never,
  input: (z) => z.strictObject({ revision: z.optionalText(), limit: z.optional(z.count()) }),
  async run(call: Call<LogEntry>, { revision, limit }) {
    const commits = historyFrom((await call.open()).store, revision, limit);
    const rules = readRules(call.caller);
    async function* entries(): AsyncIterable<LogEntry> {
      for await (const commit of commits) {
        const seen = rules ? { ...readableInfo(commit.info, rules), moves: [] } : commit.info;
        const { userId, sessionId, message, info, moves } = seen;
        const date = new Date(seen.date).toISOString();
        yield { revision: commit.revision, date, userId, sessionId, message, info, moves };
      }
    }
    await call.items(entries());
  },
});

/** A revision or checkpoint, the head of the instance in `dir`, or with neither the head. */
export interface Side {
  readonly revision?: string;
  readonly dir?: string;
}

/** Gives changes, or with the format `jsop` its operations. */
export const diff = operation({
  name: 'diff',
  role: 'read',
  writes: never,
  input: (z) => {
    const side = z.strictObject({ revision: z.optionalText(), dir: z.optionalText() });
    const format = z.optional(z.enum(['text', 'jsop']));
    return z.strictObject({ from: side, to: side, path: z.path(), format });
  },
  namesFiles: ({ from, to }) => from.dir !== undefined || to.dir !== undefined,
  async run(call: Call<PlainChange | string>, { from, to, path, format }) {
    const visited: Instance[] = [];
    async function viewOf({ revision, dir }: Side): Promise<View> {
      if (dir === undefined) return View.at(call, path, revision);
      const other = await visitInstance(dir, { readOnly: true, modules: call.modules });
      visited.push(other);
      other.warnings.forEach((warning) => call.warn(warning));
      return View.of(other.store.getRoot(), call.caller, path);
    }
    try {
      const [before, after] = [await viewOf(from), await viewOf(to)];
      if (!nodeAt(before.root, path).exists()) requireNode(after.root, path);
      if (format !== 'jsop') return await call.items(changes(before, after, path));
      const { jsopOperations } = await import('../../kernel/jsop-diff.js');
      const [was, is] = [await before.throughout(path), await after.throughout(path)];
      await call.items(jsopOperations(was, is, path));
    } finally {
      await Promise.all(visited.map((other) => other.close()));
    }
  },
});

function* changes(before: View, after: View, path: string): Iterable<PlainChange> {
  const hides = (name: string): boolean => after.hides(name);
  for (const change of changesBetween(nodeAt(before.root, path), nodeAt(after.root, path), path)) {
    const isHidden =
      after.isCut &&
      (splitPath(change.path).some(hides) || ('name' in change && hides(change.name)));
    if (!isHidden) yield plainChange(change);
  }
}
