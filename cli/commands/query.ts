/** `query`. It prints rows as it finds them. */
import type { Command } from 'commander';
import type { QueryRow } from '../../query/result.js';
import { MAX_VALUE_BYTES } from '../../core/base/limits.js';
import type { Context } from '../context.js';
import { type Assignment, assignment, count, each, examples, revisionOption } from '../options.js';

interface Flags {
  bind?: Assignment[];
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
    .action(async (argument: string, { bind = [], revision, ...options }: Flags) => {
      const { QueryEngine } = await import('../../query/query-engine.js');
      const { valueText } = await import('../property-text.js');
      const { toJsonProperties } = await import('../../transfer/formats/jsonl/line.js');
      const { parseVaultProperty } = await import('../../transfer/formats/vault/values.js');
      const statement = argument === '-' ? await readStatement(context) : argument;
      const bindings = Object.fromEntries(
        bind.map(([name, text]) => [name, parseVaultProperty(name, text)]),
      );
      await context.readAt(revision, (root) => {
        const result = new QueryEngine(() => root).executeQuery(statement, {
          ...options,
          bindings,
        });
        if (result.isExplain) return context.output.result({ plan: result.plan }, result.plan);
        const line = ({ path, properties }: QueryRow): string => {
          const shown = properties.filter(({ name }) => name !== 'jcr:path');
          return [path, ...shown.map((one) => `${one.name}=${valueText(one)}`)].join('  ');
        };
        return context.output.results(result, line, ({ path, properties }) => ({
          path,
          props: toJsonProperties(properties),
        }));
      });
    });
}

async function readStatement({ io }: Context): Promise<string> {
  const { readText } = await import('../../files/text-file.js');
  return readText(io.stdin, 'stdin', { maxBytes: MAX_VALUE_BYTES });
}
