/** `get` and `cat`. */
import type { Command } from 'commander';
import type { NodeState } from '../../core/contracts/node-state.js';
import type { Context } from '../context.js';
import { contentPath, examples, revisionOption } from '../options.js';

interface Flags {
  revision?: string;
}

export function get(program: Command, context: Context): void {
  program
    .command('get')
    .description("print a node's properties, in the syntax that set reads")
    .argument('<path>', 'the node', contentPath)
    .argument('[names...]', 'only these properties')
    .addOption(revisionOption())
    .addHelpText(
      'after',
      examples('cns -C prod get /content/home', 'cns -C prod get /content/home jcr:title --json'),
    )
    .action(async (path: string, names: string[], { revision }: Flags) => {
      const { requireNode, requireProperty } = await import('../../api/browse.js');
      const { toJsonProperties } = await import('../../transfer/formats/jsonl/line.js');
      const { valueText } = await import('../property-text.js');
      await context.readAt(revision, (root, store) => {
        const node = requireNode<NodeState>(root, path);
        const properties =
          names.length > 0
            ? names.map((name) => requireProperty(node, path, name))
            : [...node.getProperties()];
        return context.output.result(
          { path, mount: store.getMount(path).name, props: toJsonProperties(properties) },
          properties.map((one) => `${one.name}=${valueText(one)}`),
        );
      });
    });
}

export function cat(program: Command, context: Context): void {
  program
    .command('cat')
    .description('print the bytes of a file, or the bare value of a property')
    .argument('<path>', 'a file, or a property', contentPath)
    .addOption(revisionOption())
    .addHelpText(
      'after',
      examples(
        'cns -C prod cat /content/dam/logo.png > logo.png',
        'cns -C prod cat /content/home/jcr:title',
      ),
    )
    .action(async (path: string, { revision }: Flags) => {
      const { findContent } = await import('../../api/browse.js');
      const { toStrings } = await import('../../core/tree/property.js');
      const { output } = context;
      await context.readAt(revision, async (root) => {
        const property = findContent(root, path);
        if (property.type !== 'Binary') {
          const values = toStrings(property);
          if (output.json) return output.results(values, String, (text) => ({ text }));
          return output.bytes(values.map((text) => Buffer.from(`${text}\n`)));
        }
        for (const blob of property.getValues('Binary')) {
          if (output.json) await output.results(blob.stream(), String, toBase64);
          else await output.bytes(blob.stream());
        }
      });
    });
}

function toBase64(chunk: Uint8Array): { base64: string } {
  return { base64: Buffer.from(chunk).toString('base64') };
}
