/** `ls` and `tree`. Both print as they read, so a node may have any number of children. */
import type { Command } from 'commander';
import type { WalkOptions } from '../../api/browse.js';
import type { NodeSummary, TreeEntry } from '../../api/operations/reading/nodes.js';
import type { ChildRange } from '../../core/tree/child-order.js';
import type { Context } from '../context.js';
import { contentPath, count, examples, revisionOption } from '../options.js';

export function ls(program: Command, context: Context): void {
  program
    .command('ls')
    .description("list a node's children: name, type, number of children, mount")
    .argument('[path]', 'the parent', contentPath, '/')
    .option('--offset <n>', 'skip this many children', count)
    .option('--limit <n>', 'list at most this many', count)
    .addOption(revisionOption())
    .addHelpText(
      'after',
      examples('cns -C prod ls', 'cns -C prod ls /content/users --offset 500000 --limit 20 --json'),
    )
    .action(async (path: string, flags: ChildRange & { revision?: string }) => {
      const { ls } = await import('../../api/operations/reading/nodes.js');
      const input = { path, ...flags };
      await context.perform(ls, input, { items: (rows) => context.output.results(rows, rowText) });
    });
}

function rowText({ name, primaryType, children, mount }: NodeSummary): string {
  const type = (primaryType ?? '-').padEnd(20);
  return [name.padEnd(30), type, String(children).padStart(7), mount].join('  ');
}

export function tree(program: Command, context: Context): void {
  program
    .command('tree')
    .description('draw a subtree, with the mount of each node')
    .argument('[path]', 'the top of the subtree', contentPath, '/')
    .option('--depth <n>', 'descend at most this many levels', count)
    .option('--offset <n>', "skip this many of the top node's children", count)
    .option('--limit <n>', 'show at most this many children of each node', count)
    .addOption(revisionOption())
    .addHelpText(
      'after',
      examples('cns -C prod tree --depth 2', 'cns -C prod tree /content --limit 10'),
    )
    .action(async (path: string, flags: WalkOptions & { revision?: string }) => {
      const { tree } = await import('../../api/operations/reading/nodes.js');
      const input = { path, ...flags };
      await context.perform(tree, input, {
        items: (entries) =>
          context.output.results(entries, treeDrawer(flags), ({ following: _, ...json }) => json),
      });
    });
}

/** Draws the entries of one walk, in order. A node says how many of its children are left out. */
function treeDrawer({
  depth: maxDepth = Infinity,
  offset = 0,
  limit = Infinity,
}: WalkOptions): (entry: TreeEntry) => string {
  const indents = [''];
  return ({ path, name, children, mount, depth, following }) => {
    const available = Math.max(0, children - (depth === 0 ? offset : 0));
    const hidden = children - (depth >= maxDepth ? 0 : Math.min(available, limit));
    const notes = `  [${mount}]${hidden > 0 ? `  (${hidden} not shown)` : ''}`;
    if (depth === 0) return path + notes;
    indents[depth] = indents[depth - 1] + (following > 0 ? '│   ' : '    ');
    return `${indents[depth - 1]}${following > 0 ? '├── ' : '└── '}${name}${notes}`;
  };
}
