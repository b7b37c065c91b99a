/** `export`. */
import { type Command, Option } from 'commander';
import type { ExportFormat } from '../../transfer/export/export.js';
import type { Context } from '../context.js';
import { contentPath, examples, revisionOption } from '../options.js';
import { withProgress } from '../progress.js';

interface ExportFlags {
  format?: ExportFormat;
  out?: string;
  revision?: string;
}

export function exportCommand(program: Command, context: Context): void {
  program
    .command('export')
    .description('write a subtree out as a FileVault package, Oak JSON or jsonl')
    .argument('[path]', 'the top of the subtree', contentPath, '/')
    .addOption(
      new Option(
        '--format <format>',
        'by default vault for --out *.zip, json for *.json, otherwise jsonl',
      ).choices(['vault', 'json', 'jsonl']),
    )
    .option('--out <target>', 'write to this file or folder, with the binaries')
    .addOption(revisionOption())
    .addHelpText(
      'after',
      examples(
        'cns -C prod export --out backup.jsonl',
        'cns -C prod export /content --out content.zip',
        'cns -C prod export /conf --format vault --out conf-package',
      ),
    )
    .action(async (path: string, { format, out, revision }: ExportFlags) => {
      const { exportContent } = await import('../../transfer/export/export.js');
      const { output, io } = context;
      await context.readAt(revision, async (root) => {
        if (out === undefined) {
          // No bar here: it would mix with the lines, or with what a pipe's reader prints.
          return output.stream((stream) => exportContent(root, { format, path, out: stream }));
        }
        const result = await withProgress(io.stderr, 'Exporting', (onProgress) =>
          exportContent(root, { format, path, out, onProgress }),
        );
        await output.result(
          { revision: root.revision, ...result },
          `Exported to ${out} (nodes: ${result.nodes}, binaries: ${result.binaries})`,
        );
      });
    });
}
