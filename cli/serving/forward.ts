/** The client's side of a command that a server runs. */
import { askOwner, ownerLost } from '../../instance/sharing/client.js';
import type { Chunk, CommandEvent } from '../../server/control/messages.js';
import { messageOf } from '../../core/base/errors.js';
import type { Context } from '../context.js';

/** @returns the exit status, or undefined if no server holds `dir`. */
export async function forward(
  dir: string,
  argv: readonly string[],
  context: Context,
): Promise<number | undefined> {
  const { io, output } = context;
  const columns = io.stderr.isTTY ? (io.stderr.columns ?? 80) : undefined;
  const wire = await askOwner(dir, { kind: 'command', argv, cwd: process.cwd(), columns });
  if (wire === undefined) return undefined;
  io.beforeSignalExit?.(async () => {
    output.note('Warning: the server may still finish the command. See "cns log".');
  });
  const inputs = new Map<string, AsyncIterator<Uint8Array>>();

  async function nextChunk(file: string): Promise<Chunk> {
    try {
      if (!inputs.has(file)) inputs.set(file, context.input(file)[Symbol.asyncIterator]());
      const next = await inputs.get(file)!.next();
      if (!next.done) return { base64: Buffer.from(next.value).toString('base64') };
      inputs.delete(file);
      return {};
    } catch (error) {
      return { error: { code: (error as { code?: string }).code, message: messageOf(error) } };
    }
  }

  try {
    for (let event; (event = await wire.receive<CommandEvent>());) {
      if ('status' in event) return event.status;
      if ('read' in event) wire.send(await nextChunk(event.read));
      else if ('stdout' in event) await output.bytes([Buffer.from(event.stdout)]);
      else io.stderr.write(event.stderr);
    }
    throw ownerLost(dir);
  } finally {
    wire.close();
    for (const input of inputs.values()) void input.return?.();
  }
}
