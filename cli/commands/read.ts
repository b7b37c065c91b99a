/** `get` and `cat`. */
import type { Command } from 'commander';
import type { Source } from '../../api/operations/operation.js';
import type { Context } from '../context.js';
import { contentPath, examples, revisionOption } from '../options.js';

const LINE_BYTES = 64 * 1024;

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
      const { get } = await import('../../api/operations/reading/nodes.js');
      const { assignmentText, propsJson } = await import('../property-text.js');
      const { props, ...node } = await context.perform(get, { path, names, revision });
      await context.output.result({ ...node, props: propsJson(props) }, props.map(assignmentText));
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
      const { cat } = await import('../../api/operations/reading/nodes.js');
      const { output } = context;
      const input = { path, revision };
      await context.perform(cat, input, {
        items: (values) =>
          output.json
            ? output.results(values, String, (text) => ({ text }))
            : output.bytes(lines(values)),
        bytes: (chunks) =>
          output.json ? output.results(evenly(chunks), String, toBase64) : output.bytes(chunks),
      });
    });
}

async function* lines(values: Source<string>): AsyncIterable<Buffer> {
  for await (const text of values) yield Buffer.from(`${text}\n`);
}

/** So that the lines do not depend on how a data store or a network cuts the bytes. */
async function* evenly(chunks: Source<Uint8Array>): AsyncIterable<Buffer> {
  let rest = Buffer.alloc(0);
  for await (const chunk of chunks) {
    rest = Buffer.concat([rest, chunk]);
    for (; rest.length >= LINE_BYTES; rest = rest.subarray(LINE_BYTES))
      yield rest.subarray(0, LINE_BYTES);
  }
  if (rest.length > 0) yield rest;
}

function toBase64(chunk: Uint8Array): { base64: string } {
  return { base64: Buffer.from(chunk).toString('base64') };
}
