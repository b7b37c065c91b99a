/** `checkpoint create`, `checkpoint list` and `checkpoint release`. */
import type { Command } from 'commander';
import type { Context } from '../context.js';
import { assignment, duration, each, examples } from '../options.js';

const load = (): Promise<typeof import('../../api/operations/checkpoints.js')> =>
  import('../../api/operations/checkpoints.js');

export function checkpoint(program: Command, context: Context): void {
  const { output } = context;
  const group = program
    .command('checkpoint')
    .description('keep revisions readable: create, list, release')
    .addHelpText(
      'afterAll',
      examples(
        'id=$(cns -C prod checkpoint create --lifetime 7d reason=upgrade)',
        'cns -C prod checkpoint list',
        'cns -C prod tree /content --revision "$id"',
        'cns -C prod checkpoint release "$id"',
      ),
    );

  group
    .command('create')
    .description("keep the head, and print the checkpoint's id")
    .argument('[name=value...]', 'notes to keep with it', each(assignment))
    .option('--lifetime <duration>', 'such as 30m, 12h or 7d (default: until released)', duration)
    .action(async (notes: [string, string][], { lifetime }: { lifetime?: number }) => {
      const result = await context.perform((await load()).createCheckpoint, { notes, lifetime });
      await output.result(result, result.checkpoint);
    });

  group
    .command('list')
    .description('list the checkpoints that have not expired')
    .action(async () =>
      context.perform(
        (await load()).listCheckpoints,
        {},
        {
          items: (found) =>
            output.results(found, ({ checkpoint: id, properties }) =>
              [id, ...Object.entries(properties).map((entry) => entry.join('='))].join('  '),
            ),
        },
      ),
    );

  group
    .command('release')
    .description('give a checkpoint up')
    .argument('<checkpoint>', 'its id')
    .action(async (id: string) => {
      const result = await context.perform((await load()).releaseCheckpoint, { checkpoint: id });
      await output.result(result, `Released ${id}`);
    });
}
