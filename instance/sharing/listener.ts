/**
 * The owner's private channel: a socket that only its own user can reach. Requests name files, so
 * nothing that arrives over HTTP may lead here, other than a promotion of the served clone.
 */
import { randomBytes, randomUUID, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { messageOf } from '../../core/base/errors.js';
import { Mutex } from '../../core/base/mutex.js';
import { makeTemporary, removeScratch } from '../../files/scratch-directory.js';
import type { Instance } from '../contract.js';
import { removeAddress, writeAddress } from './address.js';
import { Wire, type Request } from './wire.js';

const PREFIX = 'cns-serve-';
/** A socket's whole path has about 100 bytes. */
const MAX_PARENT_BYTES = 60;
const DRAIN_MILLISECONDS = 10_000;

export interface Closable {
  close(): Promise<void>;
}

export interface Answerer {
  /** The wire is closed when this ends. Until then it keeps the process alive. */
  answer(request: Request, wire: Wire, instance: Instance): Promise<void>;
  /** Otherwise requests are answered one at a time, in the order of their arrival. */
  readonly isConcurrent?: boolean;
}

/**
 * Closing finishes the requests that have arrived, and after a while cuts off a client that stalls.
 * With no temporary folder it only warns: a socket in the instance would make copying it fail.
 */
export async function listen(
  instance: Instance,
  answers: ReadonlyMap<string, Answerer>,
): Promise<Closable> {
  const { dir } = instance;
  const { diagnostics } = instance.store;
  let folder: string;
  try {
    folder = await makeTemporary(PREFIX, { maxParentBytes: MAX_PARENT_BYTES });
  } catch (error) {
    const message =
      `Commands cannot write to ${dir} beside this server, which has no temporary folder for ` +
      `its socket. Set TMPDIR to one. ${messageOf(error)}`;
    diagnostics.warn(message, { code: 'NO_CONTROL_SOCKET' });
    return { close: async () => undefined };
  }
  const socket =
    process.platform === 'win32' ? `\\\\.\\pipe\\${PREFIX}${randomUUID()}` : join(folder, 's');
  const address = { dir, socket, token: randomBytes(32).toString('hex') };
  const clients = new Set<Socket>();
  const requests = new Mutex();

  async function answer(wire: Wire): Promise<void> {
    const first = await wire.receive<{ token: unknown; request: Request }>();
    if (!first || !isToken(first.token, address.token)) return;
    const answerer = answers.get(first.request.kind);
    if (!answerer) return wire.send({ ready: false });
    const work = async (): Promise<void> => {
      // A client that left while it waited has its request dropped.
      wire.send({ ready: true });
      if (await wire.receive()) await answerer.answer(first.request, wire, instance);
    };
    await (answerer.isConcurrent ? work() : requests.run(work));
  }

  const server = createServer((client) => {
    clients.add(client.on('close', () => clients.delete(client)));
    const wire = new Wire(client);
    void answer(wire)
      .catch(diagnostics.ignore('answer a request on the socket'))
      .finally(() => wire.close());
  }).unref();

  async function close(): Promise<void> {
    const cutOff = setTimeout(() => clients.forEach((one) => one.destroy()), DRAIN_MILLISECONDS);
    await removeAddress(address).catch(diagnostics.ignore("remove the server's address"));
    await new Promise((done) => server.close(done));
    clearTimeout(cutOff);
    await requests.idle;
    await removeScratch(folder);
  }

  try {
    // Without `exclusive`, the primary of node:cluster would listen for its worker.
    await once(server.listen({ path: socket, exclusive: true }), 'listening');
    await writeAddress(address);
  } catch (error) {
    await close();
    throw error;
  }
  return { close };
}

function isToken(given: unknown, token: string): boolean {
  const bytes = Buffer.from(typeof given === 'string' ? given : '');
  return bytes.length === token.length && timingSafeEqual(bytes, Buffer.from(token));
}
