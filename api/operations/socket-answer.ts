/** The owner's side of an operation that arrives on the local socket. */
import { StoreError } from '../../core/base/errors.js';
import { clock } from '../../core/base/clock.js';
import type { Instance } from '../../instance/instance.js';
import type { Wire } from '../../instance/sharing/wire.js';
import { fromErrorJson, toErrorJson } from './error-json.js';
import { parseInput } from './input.js';
import { LOCAL_USER, type Channel, type Progress } from './operation.js';
import { isAt, runHere } from './perform.js';
import { providedNames } from './provided-names.js';
import { findOperation } from './registry.js';
import {
  inPieces,
  type Chunk,
  type OperationRequest,
  type OwnerMessage,
} from './socket-messages.js';

const PROGRESS_MILLISECONDS = 50;

export async function answerOperation(
  request: OperationRequest,
  wire: Wire,
  held: Instance,
  moduleFiles: readonly string[],
): Promise<void> {
  // The client may yet think better of it.
  if (!(await wire.receive())) return;
  const { dir, userId } = request;
  const refusal = (problem: string): StoreError =>
    new StoreError('INVALID_ARGUMENT', `Another process holds ${held.dir}, and ${problem}`);
  try {
    const operation = findOperation(request.name);
    const input = parseInput(operation, request.input);
    if (!operation.writes(input) || !(await isAt(held, (await operation.target?.(dir)) ?? dir))) {
      throw refusal('runs only commands that write to it. Try again.');
    }
    for (const file of request.moduleFiles) {
      if (moduleFiles.includes(file) || (await hasByName(held, file, wire))) continue;
      throw refusal(
        `has not loaded ${file}. Nothing was saved. Leave --module out: that process's hooks apply.`,
      );
    }
    const [caller, channel] = [{ ...LOCAL_USER, userId }, channelOver(wire, request)];
    const result = await runHere(operation, input, { dir, held, caller, channel });
    wire.send({ type: 'result', result });
  } catch (error) {
    wire.send({ type: 'error', error: toErrorJson(error) });
  }
}

/** An application has its modules from no file that it could name. */
async function hasByName(
  { config, modules }: Instance,
  file: string,
  wire: Wire,
): Promise<boolean> {
  const ours = await providedNames(config, modules);
  if (ours.length === 0) return false;
  wire.send({ type: 'identify', file });
  const { names = [] } = (await wire.receive<{ names: string[] }>()) ?? {};
  return names.length > 0 && names.every((name) => ours.includes(name));
}

function channelOver(wire: Wire, { wantsProgress }: OperationRequest): Channel {
  const send = (message: OwnerMessage | Chunk): void => wire.send(message);
  let reported = -Infinity;
  function progress(given: Progress): void {
    if (clock.elapsed() - reported < PROGRESS_MILLISECONDS) return;
    reported = clock.elapsed();
    send({ type: 'progress', progress: given });
  }
  return {
    async items(items) {
      send({ type: 'items' });
      for await (const item of items) {
        send({ type: 'chunk', item });
        await wire.drained();
      }
      send({ type: 'end' });
    },
    async bytes(chunks) {
      send({ type: 'bytes' });
      for await (const bytes of inPieces(chunks)) {
        wire.send({ type: 'chunk' }, bytes);
        await wire.drained();
      }
      send({ type: 'end' });
    },
    async *read(name) {
      for (;;) {
        send({ type: 'read', name });
        const chunk = await wire.receive<Chunk>();
        // Half of an input must not pass for all of it.
        if (!chunk) throw new StoreError('IO_ERROR', 'The command was interrupted. Run it again.');
        if (chunk.type === 'error') throw fromErrorJson(chunk.error);
        if (chunk.type === 'end') return;
        yield chunk.bytes!;
      }
    },
    progress: wantsProgress ? progress : undefined,
    warn: (message) => send({ type: 'warning', message }),
  };
}
