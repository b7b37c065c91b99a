/** `index add`, `index list` and `index remove`. */
import type { Command } from 'commander';
import type { IndexInfo } from '../../core/engine/indexes.js';
import type { Context } from '../context.js';
import { examples } from '../options.js';

export function indexCommand(program: Command, context: Context): void {
  const { output } = context;
  const group = program
    .command('index')
    .description('index properties for queries: add, list, remove')
    .addHelpText(
      'afterAll',
      examples(
        'cns -C prod index add sling:resourceType',
        'cns -C prod index add jcr:uuid --unique',
        'cns -C prod index list',
        'cns -C prod index remove sling:resourceType',
      ),
    );

  group
    .command('add')
    .description("index a property of the instance's own content")
    .argument('<property>', 'its name')
    .option('--unique', 'refuse commits that give two nodes the same value')
    .action(async (property: string, { unique }: { unique?: boolean }) => {
      const { addIndex } = await import('../../api/operations/indexes.js');
      const index = await context.perform(addIndex, { property, unique });
      await output.result(index, `Indexed ${property}: ${entriesText(index)}`);
    });

  group
    .command('list')
    .description("list the instance's indexes, and those of its mounts")
    .action(async () => {
      const { indexList } = await import('../../api/operations/reading/lists.js');
      await output.results(await context.perform(indexList, {}), (index) =>
        [index.property, index.unique ? 'unique' : 'plain', index.mount, entriesText(index)].join(
          '  ',
        ),
      );
    });

  group
    .command('remove')
    .description('remove an index, and leave the content as it is')
    .argument('<property>', 'its name')
    .action(async (property: string) => {
      const { removeIndex } = await import('../../api/operations/indexes.js');
      const result = await context.perform(removeIndex, { property });
      await output.result(result, `Removed the index on ${property}`);
    });
}

function entriesText({ entries }: IndexInfo): string {
  return `${entries} ${entries === 1 ? 'entry' : 'entries'}`;
}
