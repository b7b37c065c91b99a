/** `set`, `rm`, `mv`, `cp` and `commit`. Each makes one commit, or none. */
import type { NodeBuilder } from '../../core/contracts/node-state.js';
import type { RootState } from '../../core/contracts/node-store.js';
import type { PropertyState } from '../../core/contracts/property-state.js';
import { findBlob } from '../../core/journal/stored-blob.js';
import { joinPath, nodeAt } from '../../core/paths/path.js';
import { readText } from '../../files/text-file.js';
import { parseVaultProperty } from '../../transfer/formats/vault/values.js';
import * as edits from '../edits.js';
import { prepareJsop } from '../kernel/jsop-apply.js';
import { parseJsop } from '../kernel/jsop-parser.js';
import { resolveRoot } from '../revisions.js';
import { always, operation, type Call, type Operation } from './operation.js';
import {
  binaryDenied,
  checkContent,
  checkDifference,
  checkPaths,
  hidingUnreadable,
  type PathEdit,
} from './path-rules.js';

export const MAX_JSOP_BYTES = 256 * 1024 * 1024;

export interface EditResult {
  readonly revision: string;
  readonly committed: boolean;
}

/** Without a `base` the edit is made in the commit's turn, so that two never conflict. */
async function save(
  call: Call,
  message: string,
  edit: (root: NodeBuilder) => void,
  base?: string,
): Promise<EditResult> {
  const { store } = await call.open();
  const { userId, access } = call.caller;
  return hidingUnreadable(access, async () => {
    let before = store.getRoot().revision;
    let root: RootState;
    if (base === undefined) {
      const editHead = (builder: NodeBuilder): void => {
        before = (builder.getBaseState() as RootState).revision;
        edit(builder);
      };
      root = await store.update(editHead, { message, userId });
    } else {
      const builder = (await resolveRoot(store, base)).builder();
      edit(builder);
      root = await store.merge(builder, undefined, { message, userId });
    }
    return { revision: root.revision, committed: root.revision !== before };
  });
}

/** `apply` has to do just what `planned` says. */
async function saveChecked(
  call: Call,
  message: string,
  planned: readonly PathEdit[],
  apply: (root: NodeBuilder) => void,
): Promise<EditResult> {
  const { access } = call.caller;
  if (access) for (const edit of planned) checkPaths(edit, access);
  return save(call, message, (root) => {
    if (access) for (const edit of planned) checkContent(edit, access, root);
    apply(root);
  });
}

export const set = operation({
  name: 'set',
  input: (z) =>
    z.strictObject({
      path: z.path(),
      /** Names, and values as FileVault writes them. */
      values: z.optional(z.array(z.tuple([z.string(), z.string()]))),
      /** The names of the properties whose bytes are read from the caller. */
      binaries: z.optionalTexts(),
      remove: z.optionalTexts(),
      message: z.optionalText(),
    }),
  writes: always,
  role: 'write',
  reads: ({ binaries = [] }) => binaries,
  async run(call, { path, values = [], binaries = [], remove = [], message = `Set ${path}` }) {
    const { access } = call.caller;
    const properties = values.map(([name, text]) => parseVaultProperty(name, text));
    if (access) {
      const names = [...values.map(([name]) => name), ...binaries, ...remove];
      for (const item of [path, ...names.map((name) => joinPath(path, name))]) {
        checkPaths({ op: '^', path: item }, access);
      }
    }
    const apply = (root: NodeBuilder, all: readonly PropertyState[]): void => {
      edits.setProperties(root, path, all, remove);
      // Missing ancestors are created too.
      if (access) checkDifference(root.getBaseState(), root.getNodeState(), access.root);
    };
    if (binaries.length > 0) {
      // The bytes are stored outside the commit's turn, once a trial has found nothing to refuse.
      const trial = (await call.open()).store.getRoot().builder();
      await hidingUnreadable(access, async () => {
        apply(trial, properties);
        const bytes = new Map(binaries.map((name) => [name, call.read(name)]));
        await edits.setBinaries(trial, path, bytes);
      });
      const node = nodeAt<NodeBuilder>(trial, path);
      properties.push(...binaries.map((name) => node.getProperty(name)!));
    }
    return save(call, message, (root) => apply(root, properties));
  },
});

export const rm = operation({
  name: 'rm',
  input: (z) => z.strictObject({ paths: z.array(z.path()), message: z.optionalText() }),
  writes: always,
  role: 'write',
  run(call, { paths, message = `Remove ${paths.join(', ')}` }) {
    const planned = paths.map((path) => ({ op: '-', path }) as const);
    return saveChecked(call, message, planned, (root) => edits.removeNodes(root, paths));
  },
});

function fromTo(
  name: string,
  verb: string,
  op: '>' | '*',
  apply: (root: NodeBuilder, from: string, to: string) => void,
): Operation<{ from: string; to: string; message?: string }, EditResult, never> {
  return {
    name,
    input: (z) => z.strictObject({ from: z.path(), to: z.path(), message: z.optionalText() }),
    writes: always,
    role: 'write',
    run: (call, { from, to, message = `${verb} ${from} to ${to}` }) =>
      saveChecked(call, message, [{ op, path: from, target: to }], (root) => apply(root, from, to)),
  };
}

export const mv = fromTo('mv', 'Move', '>', edits.moveNode);
export const cp = fromTo('cp', 'Copy', '*', edits.copyNode);

export const commit = operation({
  name: 'commit',
  input: (z) =>
    z.strictObject({
      /** What errors and the log call the JSOP. */
      source: z.string(),
      path: z.path(),
      base: z.optionalText(),
      message: z.optionalText(),
    }),
  writes: always,
  role: 'write',
  reads: () => ['jsop'],
  readsText: true,
  async run(call, { source, path, base, message = `Commit JSOP from ${source}` }) {
    const { access } = call.caller;
    const text = await readText(call.read('jsop'), source, { maxBytes: MAX_JSOP_BYTES });
    const jsop = parseJsop(text, path, source);
    if (access) for (const edit of jsop.operations) checkPaths(edit, access);
    if (access && !access.root.readAll && jsop.blobIds.size > 0) throw binaryDenied();
    const { store } = await call.open();
    const apply = await prepareJsop(jsop, (id) => findBlob(store, id));
    const edit = (root: NodeBuilder): void => {
      apply(root, (next) => access && checkContent(next, access, root));
      edits.refuseUnseenDataIn(root, jsop);
    };
    return save(call, message, edit, base);
  },
});
