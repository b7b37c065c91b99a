/** Sends an operation to the process that holds its instance. */
import { realpath } from 'node:fs/promises';
import { resolve } from 'node:path';
import { hasCode, StoreError } from '../../core/base/errors.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';
import { askOwner, ownerLost } from '../../instance/sharing/client.js';
import type { Received, Wire } from '../../instance/sharing/wire.js';
import { hasMembers } from '../../instance/sharing/presence.js';
import { loadConfig } from '../../mounts/config/config.js';
import { fromErrorJson, toErrorJson } from './error-json.js';
import type { Door, Operation } from './operation.js';
import {
  inPieces,
  type Chunk,
  type OperationRequest,
  type OwnerMessage,
} from './socket-messages.js';

/** Names that mean something else in each process. */
const DESCRIPTOR = /^\/(dev\/(stdin$|fd\/)|proc\/self\/)/;

export function realFiles(files: readonly string[]): Promise<string[]> {
  const ignore = processDiagnostics.ignore('find the real path of a module');
  return Promise.all(
    files.map(async (file) => (await realpath(file).catch(ignore)) ?? resolve(file)),
  );
}

/**
 * @param here runs it in this process, if no other takes it.
 * @throws COMMIT_UNKNOWN if the owner stops after it has started on the operation.
 */
export async function throughOwner<Input, Result, Item>(
  target: string,
  operation: Operation<Input, Result, Item>,
  input: Input,
  door: Door<Item>,
  here: () => Promise<Result>,
): Promise<Result> {
  const request: OperationRequest = {
    kind: 'operation',
    name: operation.name,
    input,
    dir: resolve(door.dir),
    userId: door.caller.userId,
    moduleFiles: await realFiles(door.modules?.files ?? []),
    wantsProgress: door.channel.progress !== undefined,
  };
  const ask = (): Promise<Wire | undefined> => askOwner(target, request);
  let wire = await ask();
  if (wire === undefined) {
    // The lock may be free, but this process lacks their hooks.
    if (await hasMembers(target)) {
      throw new StoreError(
        'STORE_LOCKED',
        `An application has ${target} open, and none of its processes takes commands. Nothing was ` +
          'saved. Run this as its user and with its temporary folder, or see whether it hangs.',
      );
    }
    try {
      return await here();
    } catch (error) {
      // An owner may have started since.
      if (!hasCode(error, 'STORE_LOCKED') || !(wire = await ask())) throw error;
    }
  }
  try {
    for (const field of operation.uploads ?? []) {
      const file: unknown = Reflect.get(input as object, field);
      if (typeof file !== 'string' || !DESCRIPTOR.test(file)) continue;
      throw new StoreError(
        'INVALID_ARGUMENT',
        `Another process holds ${target}, and cannot open your ${file}. Give the file's own path.`,
      );
    }
    door.onHandOver?.();
    return (await follow(wire, target, door)) as Result;
  } finally {
    wire.close();
  }
}

async function follow<Item>(
  wire: Wire,
  target: string,
  { channel, modules }: Door<Item>,
): Promise<unknown> {
  /** Warnings and progress may come at any time. */
  async function next(): Promise<Received<OwnerMessage | Chunk>> {
    for (;;) {
      const message = await wire.receive<OwnerMessage | Chunk>();
      if (message === undefined) throw ownerLost(target);
      if (message.type === 'error') throw fromErrorJson(message.error);
      if (message.type === 'warning') channel.warn(message.message);
      else if (message.type === 'progress') channel.progress?.(message.progress);
      else return message;
    }
  }
  async function* chunks<T>(part: (chunk: Received<{ item?: unknown }>) => T): AsyncIterable<T> {
    for (let chunk; (chunk = await next()).type === 'chunk';) yield part(chunk);
  }

  const inputs = new Map<string, AsyncIterator<Uint8Array>>();
  async function sendChunkOf(name: string): Promise<void> {
    try {
      if (!inputs.has(name)) inputs.set(name, inPieces(channel.read(name)));
      const piece = await inputs.get(name)!.next();
      if (piece.done) wire.send({ type: 'end' });
      else wire.send({ type: 'chunk' }, piece.value);
    } catch (error) {
      wire.send({ type: 'error', error: toErrorJson(error) });
    }
  }

  wire.send({ type: 'run' });
  try {
    for (;;) {
      const message = await next();
      if (message.type === 'result') return message.result;
      if (message.type === 'items') await channel.items(chunks(({ item }) => item as Item));
      if (message.type === 'bytes') await channel.bytes(chunks(({ bytes }) => bytes!));
      if (message.type === 'read') await sendChunkOf(message.name);
      if (message.type === 'identify') {
        const { providedNames } = await import('./provided-names.js');
        const loaded = await modules?.loadOne(message.file);
        wire.send({ names: await providedNames(await loadConfig(target), loaded) });
      }
    }
  } finally {
    for (const input of inputs.values()) void input.return?.();
  }
}
