/** `import`. */
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { ImportOptions, ImportResult } from '../../transfer/import/import.js';
import { READERS } from '../../transfer/import/readers.js';
import type { Context } from '../context.js';
import { absolute } from '../file-paths.js';
import { contentPath, examples, globList, messageOption } from '../options.js';

type ImportFlags = Pick<ImportOptions, 'format' | 'at' | 'filter' | 'maxRatio' | 'dryRun'> & {
  includePaths?: string[];
  excludePaths?: string[];
  message?: string;
};

export function importCommand(program: Command, context: Context): void {
  program
    .command('import')
    .description('read a package, JSON content or a folder of files, in one commit')
    .argument('<source>', 'a folder, a zip, or a JSON or jsonl file')
    .addOption(
      new Option('--format <format>', 'by default, told from the source').choices(
        Object.keys(READERS),
      ),
    )
    .option('--include-paths <globs>', 'take only these subtrees (comma-separated)', globList)
    .option('--exclude-paths <globs>', 'leave these subtrees out (comma-separated)', globList)
    .option('--at <path>', "put the source's root at this path", contentPath)
    .option('--filter <file>', "a filter.xml to use in place of the package's own")
    .option('--max-ratio <n>', 'let a zip expand to this many times its size (default: 200)', ratio)
    .option('--dry-run', 'say what would change, and write nothing')
    .addOption(messageOption())
    .addHelpText(
      'after',
      examples(
        'cns -C prod import site/jcr_root --include-paths /content,/conf',
        'cns -C prod import site-1.2.zip --dry-run',
        'cns -C prod import photos --at /content/dam/photos',
        'cns -C prod import backup.jsonl --at /restored -m "Restore a backup"',
      ),
    )
    .action(async (source: string, { message = `Import ${source}`, ...flags }: ImportFlags) => {
      const { importOperation } = await import('../../api/operations/import.js');
      const files = { source: absolute(source), filter: absolute(flags.filter) };
      const input = { ...flags, ...files, message };
      const result = await context.perform(importOperation, input, { progress: 'Importing' });
      for (const warning of result.warnings) context.output.note(`warning: ${warning}`);
      await context.output.result(result, summaryLines(result, flags.dryRun));
    });
}

function ratio(text: string): number {
  // JSON has no infinity.
  if (Number(text) >= 1) return Math.min(Number(text), Number.MAX_SAFE_INTEGER);
  throw new InvalidArgumentError('Give a number that is 1 or more.');
}

function summaryLines(result: ImportResult, dryRun = false): string[] {
  const { revision, committed, added, changed, removed, paths, skipped } = result;
  const counts = `${added} added, ${changed} changed, ${removed} removed`;
  const done = committed ? `Committed ${revision}: ${counts}` : 'Nothing changed';
  const listed = dryRun ? (['added', 'changed', 'removed'] as const) : (['removed'] as const);
  return [
    dryRun ? `Dry run, nothing written: ${counts}` : done,
    ...listed.flatMap((kind) => paths[kind].map((path) => `  ${kind} ${path}`)),
    ...skipped.map(({ reason, count, paths }) => {
      const some = paths.slice(0, 3).join(', ');
      return `Skipped ${count} (${reason}): ${some}${count > 3 ? ', …' : ''}`;
    }),
  ];
}
