/** The server's side of a forwarded command. */
import { Readable, Writable } from 'node:stream';
import type { Wire } from '../../instance/sharing/wire.js';
import type { Chunk, CommandRequest } from '../../server/control/messages.js';
import { messageOf } from '../../core/base/errors.js';
import type { Io, Run, Served } from '../context.js';
import { Output } from '../output.js';

/**
 * Runs it in the client's working directory, which is the whole process's meanwhile. So calls must
 * not overlap, and the rest of the server keeps to absolute paths.
 */
export async function answerCommand(
  { argv, cwd, columns }: CommandRequest,
  wire: Wire,
  served: Served,
  run: Run,
): Promise<void> {
  const io = remoteIo(wire, columns);
  try {
    process.chdir(cwd);
  } catch (error) {
    new Output(io.stdout, io.stderr, () => false).note(
      `IO_ERROR: The server cannot enter ${cwd}: ${messageOf(error)}. Run this from elsewhere.`,
    );
    return wire.send({ status: 1 });
  }
  const status = await run(argv, io, served);
  process.chdir(served.instance.dir);
  wire.send({ status });
}

function remoteIo(wire: Wire, columns: number | undefined): Io {
  const sender = (name: 'stdout' | 'stderr'): Writable =>
    new Writable({
      write(chunk: Buffer, _encoding, done) {
        wire.send({ [name]: chunk.toString() });
        done();
      },
    });

  async function* readFile(file: string): AsyncIterable<Buffer> {
    for (;;) {
      wire.send({ read: file });
      const chunk = await wire.receive<Chunk>();
      // Half of an input must not pass for all of it.
      if (chunk === undefined) throw new Error('the command was interrupted');
      if (chunk.error) throw Object.assign(new Error(chunk.error.message), chunk.error);
      if (chunk.base64 === undefined) return;
      yield Buffer.from(chunk.base64, 'base64');
    }
  }

  return {
    stdin: Readable.from(readFile('-')),
    stdout: sender('stdout'),
    stderr: Object.assign(sender('stderr'), { isTTY: columns !== undefined, columns }),
    readFile,
  };
}
