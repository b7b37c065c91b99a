/** `export`. */
import { type Command, Option } from 'commander';
import type { ExportFormat, ExportResult } from '../../transfer/export/export.js';
import type { Context } from '../context.js';
import { contentPath, examples, revisionOption } from '../options.js';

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
    .action(async (path: string, { out, revision, ...flags }: ExportFlags) => {
      const { exportOperation } = await import('../../api/operations/reading/export.js');
      const { formatOf, packageNameOf, saveExport } = await import('../../transfer/export/save.js');
      const { output } = context;
      const { format = formatOf(out) } = flags;
      const input = {
        path,
        revision,
        format,
        name: packageNameOf(out),
        binaries: out !== undefined,
      };
      if (out === undefined) {
        // No bar here: it would mix with the lines, or with what a pipe's reader prints.
        await context.perform(exportOperation, input, {
          items: (parts) => output.stream((stream) => saveExport(format, stream, parts)),
        });
        return;
      }
      let saved!: ExportResult;
      const read = await context.perform(exportOperation, input, {
        progress: 'Exporting',
        items: async (parts) => void (saved = await saveExport(format, out, parts)),
      });
      await output.result(
        { ...read, ...saved },
        `Exported to ${out} (nodes: ${saved.nodes}, binaries: ${saved.binaries})`,
      );
    });
}
