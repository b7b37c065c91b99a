/** `seal`: makes an instance a release. */
import { resolve } from 'node:path';
import type { Command } from 'commander';
import type { Context } from '../context.js';
import { examples } from '../options.js';
import { withProgress } from '../progress.js';

export function seal(program: Command, context: Context): void {
  program
    .command('seal')
    .description('compact the instance and make it a release that never changes')
    .argument('[dir]', 'the instance (default: the -C directory)')
    .option('--against <dir>', 'also warn of what the mount checks of this instance would refuse')
    .addHelpText('after', examples('cns -C v1 seal', 'cns seal v2 --against prod'))
    .action(async (dir: string = context.directory, { against }: { against?: string }) => {
      const { sealInstance } = await import('../../instance/seal.js');
      const { warnings } = await withProgress(context.io.stderr, 'Sealing', () =>
        sealInstance(dir, { against, modules: context.modules }),
      );
      for (const warning of warnings) context.output.note(`Warning: ${warning}`);
      await context.output.result({ dir: resolve(dir), sealed: true, warnings }, `Sealed ${dir}`);
    });
}
