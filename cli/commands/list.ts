/** `ls` and `tree`. Both print as they read, so a node may have any number of children. */
import type { Command } from 'commander';
import type { WalkEntry, WalkOptions } from '../../api/browse.js';
import { childrenOf, type ChildRange } from '../../core/tree/child-order.js';
import type { CompositeNodeStore } from '../../composite/composite-node-store.js';
import type { NodeState } from '../../core/contracts/node-state.js';
import { baseName, joinPath } from '../../core/paths/path.js';
import type { Context } from '../context.js';
import { contentPath, count, examples, revisionOption } from '../options.js';

interface NodeSummary {
  path: string;
  name: string;
  primaryType: string | null;
  children: number;
  mount: string;
}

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
    .action(async (path: string, { revision, ...range }: ChildRange & { revision?: string }) => {
      const { requireNode } = await import('../../api/browse.js');
      await context.readAt(revision, (root, store) => {
        function* rows(): Iterable<NodeSummary> {
          for (const { name, state } of childrenOf(requireNode<NodeState>(root, path), range)) {
            yield summarize(store, joinPath(path, name), state);
          }
        }
        return context.output.results(rows(), ({ name, primaryType, children, mount }) =>
          [
            name.padEnd(30),
            (primaryType ?? '-').padEnd(20),
            String(children).padStart(7),
            mount,
          ].join('  '),
        );
      });
    });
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
      const { requireNode, walk } = await import('../../api/browse.js');
      await context.readAt(flags.revision, (root, store) =>
        context.output.results(
          walk(requireNode<NodeState>(root, path), path, flags),
          treeDrawer(store, flags),
          (entry) => ({ ...summarize(store, entry.path, entry.state), depth: entry.depth }),
        ),
      );
    });
}

function summarize(store: CompositeNodeStore, path: string, state: NodeState): NodeSummary {
  return {
    path,
    name: baseName(path),
    primaryType: state.getName('jcr:primaryType') ?? state.getString('jcr:primaryType') ?? null,
    children: state.getChildNodeCount(),
    mount: store.getMount(path).name,
  };
}

/** Draws the entries of one walk, in order. A node says how many of its children are left out. */
function treeDrawer(
  store: CompositeNodeStore,
  { depth: maxDepth = Infinity, offset = 0, limit = Infinity }: WalkOptions,
): (entry: WalkEntry) => string {
  const indents = [''];
  return ({ path, state, depth, following }) => {
    const { name, children, mount } = summarize(store, path, state);
    const available = Math.max(0, children - (depth === 0 ? offset : 0));
    const hidden = children - (depth >= maxDepth ? 0 : Math.min(available, limit));
    const notes = `  [${mount}]${hidden > 0 ? `  (${hidden} not shown)` : ''}`;
    if (depth === 0) return path + notes;
    indents[depth] = indents[depth - 1] + (following > 0 ? '│   ' : '    ');
    return `${indents[depth - 1]}${following > 0 ? '├── ' : '└── '}${name}${notes}`;
  };
}
