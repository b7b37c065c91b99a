import { InvalidArgumentError, Option, type Command } from 'commander';
import type { Context } from '../context.js';
import { examples } from '../options.js';

const DEFAULT_PORT = 4502;

export function serve(program: Command, context: Context): void {
  program
    .command('serve')
    .description('serve the HTTP API and the console; writing commands then go through the server')
    .option('--port <n>', 'listen on this port, or on a free one for 0', port, DEFAULT_PORT)
    .option('--host <host>', 'listen on this address', host, '127.0.0.1')
    .addOption(
      new Option('--log <format>', 'with json, log requests and warnings to stderr as JSON lines')
        .choices(['text', 'json'])
        .default('text'),
    )
    .addHelpText(
      'after',
      examples('cns -C prod serve', 'cns -C staging serve --port 0 --json') +
        '\n\nSIGHUP reloads mounts, tokens and schedules. SIGTERM or Ctrl-C finishes what is under way, and closes.',
    )
    .action(async (flags: { port: number; host: string; log: string }) => {
      const { serveUntilStopped } = await import('../serving/serve.js');
      await serveUntilStopped(context, flags);
    });
}

function port(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 65535) return Number(text);
  throw new InvalidArgumentError('Give a port from 0 to 65535.');
}

/** An empty one, as from an unset variable, would mean every address. */
function host(text: string): string {
  if (text.trim() !== '') return text;
  throw new InvalidArgumentError('Give a name or an address, such as 127.0.0.1.');
}
