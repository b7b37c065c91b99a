import type { Command } from 'commander';
import type { Context } from '../context.js';
import { contentPath, examples, messageOption } from '../options.js';

const MAX_JSOP_BYTES = 256 * 1024 * 1024;

interface Flags {
  path: string;
  base?: string;
  message?: string;
}

export function commit(program: Command, context: Context): void {
  program
    .command('commit')
    .description('apply a JSOP diff, as one commit')
    .argument('[file]', 'the JSOP, or - for stdin (default: stdin)')
    .option('--path <path>', 'the node where relative paths start', contentPath, '/')
    .option('--base <id>', 'the revision or checkpoint that the diff is for (default: the head)')
    .addOption(messageOption())
    .addHelpText(
      'after',
      examples(
        'cns -C staging commit changes.jsop -m "Add the news"',
        `echo '+"news":{"views":5} -"old"' | cns -C staging commit --path /content`,
        'cns diff prod staging --format jsop | cns -C prod commit',
      ),
    )
    .action(async (file: string | undefined, flags: Flags, command: Command) => {
      if (file === undefined && context.stdinIsTerminal) {
        command.error('error: give a file, or pipe the JSOP to stdin.');
      }
      const { refuseUnseenDataIn } = await import('../../api/edits.js');
      const { prepareJsop } = await import('../../api/kernel/jsop-apply.js');
      const { parseJsop } = await import('../../api/kernel/jsop-parser.js');
      const { resolveRoot } = await import('../../api/revisions.js');
      const { findBlob } = await import('../../core/journal/stored-blob.js');
      const { fileChunks, readText } = await import('../../files/text-file.js');
      const fromStdin = file === undefined || file === '-';
      const source = fromStdin ? 'stdin' : file;
      const chunks = fromStdin ? context.io.stdin : fileChunks(file, context.input(file));
      const text = await readText(chunks, source, { maxBytes: MAX_JSOP_BYTES });
      const jsop = parseJsop(text, flags.path, source);
      const { message = `Commit JSOP from ${source}` } = flags;

      const result = await context.write(async (store) => {
        const head = store.getRoot().revision;
        const edit = await prepareJsop(jsop, (id) => findBlob(store, id));
        const builder = (await resolveRoot(store, flags.base)).builder();
        edit(builder);
        refuseUnseenDataIn(builder, jsop);
        const { revision } = await store.merge(builder, undefined, { message });
        return { revision, committed: revision !== head };
      });
      await context.output.result(
        result,
        result.committed ? `Committed ${result.revision}` : 'Nothing changed',
      );
    });
}
