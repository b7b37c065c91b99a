import { existsSync } from 'node:fs';
import { Option, type Command } from 'commander';
import { hasCode, quote, StoreError } from '../../core/base/errors.js';
import type { NodeState } from '../../core/contracts/node-state.js';
import { nodeAt } from '../../core/paths/path.js';
import type { Context } from '../context.js';
import { contentPath, examples } from '../options.js';

interface Flags {
  path: string;
  format: 'text' | 'jsop';
}

export function diff(program: Command, context: Context): void {
  program
    .command('diff')
    .description('compare two revisions, checkpoints or instances')
    .argument('<from>', 'an instance directory, or a revision or checkpoint of the -C instance')
    .argument('[to]', 'likewise (default: the head of the -C instance)')
    .option('--path <path>', 'compare only this subtree', contentPath, '/')
    .addOption(
      new Option('--format <format>', 'jsop can be given to cns commit')
        .choices(['text', 'jsop'])
        .default('text'),
    )
    .addHelpText(
      'after',
      examples(
        'cns diff prod staging --path /content',
        'cns -C prod diff REVISION1 REVISION2',
        'cns -C prod diff CHECKPOINT --json',
        'cns diff prod staging --format jsop > changes.jsop',
      ),
    )
    .action((from: string, to: string | undefined, flags: Flags) =>
      withSide(context, from, (before) =>
        withSide(context, to, (after) => printChanges(context, before, after, flags)),
      ),
    );
}

/** A name that exists on disk is an instance. Any other is a revision or a checkpoint. */
async function withSide(
  context: Context,
  name: string | undefined,
  work: (root: NodeState) => Promise<void>,
): Promise<void> {
  if (name === undefined) return context.readAt(undefined, work);
  if (existsSync(name)) return context.read((store) => work(store.getRoot()), name);
  let opened = false;
  try {
    await context.readAt(name, (root) => {
      opened = true;
      return work(root);
    });
  } catch (cause) {
    if (opened || !hasCode(cause, 'NOT_AN_INSTANCE')) throw cause;
    throw new StoreError(
      'NOT_AN_INSTANCE',
      `There is no directory ${quote(name)}, and ${quote(context.directory)} is no instance that ` +
        'could have it as a revision. Check the name, or choose the instance with -C.',
      { cause },
    );
  }
}

async function printChanges(
  context: Context,
  beforeRoot: NodeState,
  afterRoot: NodeState,
  { path, format }: Flags,
): Promise<void> {
  const { requireNode } = await import('../../api/browse.js');
  const { changesBetween } = await import('../../core/commit/changes.js');
  const { changeJson } = await import('../../api/change-json.js');
  const { changeText } = await import('../change-text.js');
  const before = nodeAt<NodeState>(beforeRoot, path);
  const after = before.exists() ? nodeAt<NodeState>(afterRoot, path) : requireNode(afterRoot, path);

  if (format === 'jsop') {
    const { jsopOperations } = await import('../../api/kernel/jsop-diff.js');
    const operations = jsopOperations(beforeRoot, afterRoot, path);
    return context.output.results(operations, String, (jsop) => ({ jsop }));
  }
  await context.output.results(changesBetween(before, after, path), changeText, changeJson);
}
