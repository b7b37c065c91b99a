/** `set`, `rm`, `mv` and `cp`. Each makes one commit, or none. */
import type { Command } from 'commander';
import { messageOf, quote, StoreError } from '../../core/base/errors.js';
import type { NodeBuilder } from '../../core/contracts/node-state.js';
import { expandHome } from '../../files/file-names.js';
import type { Context } from '../context.js';
import {
  type Assignment,
  assignment,
  contentPath,
  each,
  examples,
  messageOption,
} from '../options.js';

interface Flags {
  message?: string;
}

interface SetFlags extends Flags {
  remove?: string[];
  file?: Assignment[];
}

export function set(program: Command, context: Context): void {
  program
    .command('set')
    .description('set or remove properties, creating the node if it is missing')
    .argument('<path>', 'the node', contentPath)
    .argument('[name=value...]', 'a value is text, {Type}text or [a,b]', each(assignment))
    .option('--remove <name>', 'remove this property (repeatable)', each(String))
    .option('--file <name=file>', 'set a binary from a file, or - for stdin', each(assignment))
    .addOption(messageOption())
    .addHelpText(
      'after',
      examples(
        "cns -C staging set /content/home jcr:title=Draft 'views={Long}5' 'tags=[a,b]'",
        'cns -C staging set /content/home --remove views -m "Stop counting"',
        'cns -C staging set /content/dam/logo.png/jcr:content --file jcr:data=logo.png',
      ),
    )
    .action(async (path: string, values: Assignment[], flags: SetFlags, command: Command) => {
      const { remove = [], file: files = [] } = flags;
      const names = [...values, ...files].map(([name]) => name).concat(remove);
      const repeated = names.find((name, index) => names.indexOf(name) !== index);
      if (repeated !== undefined) {
        command.error(`error: ${quote(repeated)} is given twice. For several values, write [a,b].`);
      }
      if (files.filter(([, file]) => file === '-').length > 1) {
        command.error('error: only one --file can read stdin.');
      }
      const { setProperties } = await import('../../api/edits.js');
      const { parseVaultProperty } = await import('../../transfer/formats/vault/values.js');
      const properties = values.map(([name, text]) => parseVaultProperty(name, text));
      await commit(context, flags.message ?? `Set ${path}`, async (root) => {
        setProperties(root, path, properties, remove);
        if (files.length > 0) await setFiles(context, root, path, files);
      });
    });
}

export function rm(program: Command, context: Context): void {
  program
    .command('rm')
    .description('remove nodes, with all below them')
    .argument('<paths...>', 'the nodes', each(contentPath))
    .addOption(messageOption())
    .addHelpText('after', examples('cns -C staging rm /content/old /content/older'))
    .action(async (paths: string[], flags: Flags) => {
      const { removeNodes } = await import('../../api/edits.js');
      const { message = `Remove ${paths.join(', ')}` } = flags;
      await commit(context, message, (root) => removeNodes(root, paths));
    });
}

export function mv(program: Command, context: Context): void {
  fromTo(program.command('mv'), context, 'moveNode')
    .description('move or rename a node')
    .addHelpText('after', examples('cns -C staging mv /content/draft /content/news'));
}

export function cp(program: Command, context: Context): void {
  fromTo(program.command('cp'), context, 'copyNode')
    .description('copy a subtree, also out of a mount')
    .addHelpText('after', examples('cns -C staging cp /apps/site/template /content/new-page'));
}

function fromTo(command: Command, context: Context, edit: 'moveNode' | 'copyNode'): Command {
  return command
    .argument('<from>', 'the node', contentPath)
    .argument('<to>', 'the whole new path, whose parent exists', contentPath)
    .addOption(messageOption())
    .action(async (from: string, to: string, flags: Flags) => {
      const edits = await import('../../api/edits.js');
      const { message = `${edit === 'moveNode' ? 'Move' : 'Copy'} ${from} to ${to}` } = flags;
      await commit(context, message, (root) => edits[edit](root, from, to));
    });
}

/** Runs `edit` exactly once, since it may consume stdin. */
async function commit(
  context: Context,
  message: string,
  edit: (root: NodeBuilder) => void | Promise<void>,
): Promise<void> {
  const result = await context.write(async (store) => {
    const before = store.getRoot();
    const builder = before.builder();
    await edit(builder);
    const { revision } = await store.merge(builder, undefined, { message });
    return { revision, committed: revision !== before.revision };
  });
  await context.output.result(
    result,
    result.committed ? `Committed ${result.revision}` : 'Nothing changed',
  );
}

async function setFiles(
  context: Context,
  root: NodeBuilder,
  path: string,
  files: readonly Assignment[],
): Promise<void> {
  const { setBinaries } = await import('../../api/edits.js');
  async function* read(file: string): AsyncIterable<Uint8Array> {
    try {
      yield* context.input(expandHome(file));
    } catch (cause) {
      const message = `Cannot read ${file}: ${messageOf(cause)}. Nothing was saved. Check the file.`;
      throw new StoreError('IO_ERROR', message, { cause });
    }
  }
  await setBinaries(root, path, new Map(files.map(([name, file]) => [name, read(file)])));
}
