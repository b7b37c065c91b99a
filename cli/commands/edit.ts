/** `set`, `rm`, `mv` and `cp`. Each makes one commit, or none. */
import type { Command } from 'commander';
import type { EditResult } from '../../api/operations/edit.js';
import { messageOf, quote, StoreError } from '../../core/base/errors.js';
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
      const { set: operation } = await import('../../api/operations/edit.js');
      const fileOf = new Map(files);
      const input = {
        path,
        values: values.map(([name, text]): [string, string] => [name, text]),
        binaries: [...fileOf.keys()],
        remove,
        message: flags.message,
      };
      const read = (name: string): AsyncIterable<Uint8Array> =>
        readFile(context, fileOf.get(name)!);
      await printEdit(context, await context.perform(operation, input, { read }));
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
      const { rm: operation } = await import('../../api/operations/edit.js');
      await printEdit(context, await context.perform(operation, { paths, ...flags }));
    });
}

export function mv(program: Command, context: Context): void {
  fromTo(program.command('mv'), context, 'mv')
    .description('move or rename a node')
    .addHelpText('after', examples('cns -C staging mv /content/draft /content/news'));
}

export function cp(program: Command, context: Context): void {
  fromTo(program.command('cp'), context, 'cp')
    .description('copy a subtree, also out of a mount')
    .addHelpText('after', examples('cns -C staging cp /apps/site/template /content/new-page'));
}

function fromTo(command: Command, context: Context, name: 'mv' | 'cp'): Command {
  return command
    .argument('<from>', 'the node', contentPath)
    .argument('<to>', 'the whole new path, whose parent exists', contentPath)
    .addOption(messageOption())
    .action(async (from: string, to: string, flags: Flags) => {
      const operation = (await import('../../api/operations/edit.js'))[name];
      await printEdit(context, await context.perform(operation, { from, to, ...flags }));
    });
}

export function printEdit({ output }: Context, result: EditResult): Promise<void> {
  return output.result(
    result,
    result.committed ? `Committed ${result.revision}` : 'Nothing changed',
  );
}

async function* readFile(context: Context, file: string): AsyncIterable<Uint8Array> {
  try {
    yield* context.input(expandHome(file));
  } catch (cause) {
    const message = `Cannot read ${file}: ${messageOf(cause)}. Nothing was saved. Check the file.`;
    throw new StoreError('IO_ERROR', message, { cause });
  }
}
