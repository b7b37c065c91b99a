/** `checkpoint create`, `checkpoint list` and `checkpoint release`. */
import type { Command } from 'commander';
import { quote, StoreError } from '../../core/base/errors.js';
import type { Context } from '../context.js';
import { type Assignment, assignment, duration, each, examples } from '../options.js';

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
    .action(async (notes: Assignment[], { lifetime = Infinity }: { lifetime?: number }) => {
      const properties = Object.fromEntries(notes);
      const result = await context.write(async (store) => ({
        checkpoint: await store.checkpoint(lifetime, properties),
        revision: store.getRoot().revision,
        properties,
      }));
      await output.result(result, result.checkpoint);
    });

  group
    .command('list')
    .description('list the checkpoints that have not expired')
    .action(() =>
      context.read((store) =>
        output.results(
          store
            .checkpoints()
            .map((id) => ({ checkpoint: id, properties: store.checkpointInfo(id) })),
          ({ checkpoint: id, properties }) =>
            [id, ...Object.entries(properties).map((entry) => entry.join('='))].join('  '),
        ),
      ),
    );

  group
    .command('release')
    .description('give a checkpoint up')
    .argument('<checkpoint>', 'its id')
    .action(async (id: string) => {
      await context.write(async (store) => {
        if (store.checkpoints().includes(id)) return store.release(id);
        throw new StoreError(
          'NOT_FOUND',
          `There is no checkpoint ${quote(id)}; it may have expired. See "cns checkpoint list".`,
        );
      });
      await output.result({ checkpoint: id, released: true }, `Released ${id}`);
    });
}
