/** `query`. It prints rows as it finds them. */
import type { Command } from 'commander';
import type { PlainRow } from '../../api/operations/reading/query.js';
import { MAX_VALUE_BYTES } from '../../core/base/limits.js';
import type { Context } from '../context.js';
import { assignment, count, each, examples, revisionOption } from '../options.js';

interface Flags {
  bind?: [string, string][];
  limit?: number;
  offset?: number;
  maxReads?: number;
  revision?: string;
}

export function query(program: Command, context: Context): void {
  program
    .command('query')
    .description('find nodes with JCR-SQL2: a path a line, then the selected columns')
    .argument('<statement>', 'SELECT … or EXPLAIN SELECT …; - reads it from stdin')
    .option('--bind <name=value>', 'give $name a value, written as for set', each(assignment))
    .option('--offset <n>', 'skip this many rows', count)
    .option('--limit <n>', 'print at most this many', count)
    .option('--max-reads <n>', 'fail rather than examine more nodes than this', count)
    .addOption(revisionOption())
    .addHelpText(
      'after',
      examples(
        `cns -C prod query "SELECT [jcr:content/jcr:title] FROM [cq:Page] ORDER BY NAME()"`,
        `cns -C prod query 'SELECT * FROM [nt:base] WHERE views > $least' --bind least=5 --json`,
        `cns -C prod query "EXPLAIN SELECT * FROM [nt:base] WHERE sku = 'A1'"`,
      ),
    )
    .action(async (argument: string, flags: Flags) => {
      const { query } = await import('../../api/operations/reading/query.js');
      const { assignmentText, propsJson } = await import('../property-text.js');
      const statement = argument === '-' ? await readStatement(context) : argument;
      const line = ({ path, props }: PlainRow): string =>
        [path, ...props.filter(({ name }) => name !== 'jcr:path').map(assignmentText)].join('  ');
      const input = { statement, ...flags };
      const { plan } = await context.perform(query, input, {
        items: (rows) =>
          context.output.results(rows, line, ({ path, props }) => ({
            path,
            props: propsJson(props),
          })),
      });
      if (plan) await context.output.result({ plan }, plan);
    });
}

async function readStatement({ io }: Context): Promise<string> {
  const { readText } = await import('../../files/text-file.js');
  return readText(io.stdin, 'stdin', { maxBytes: MAX_VALUE_BYTES });
}
