/** Reaches the process that owns an instance. */
import { connect } from 'node:net';
import { clock, sleep } from '../../core/base/clock.js';
import { StoreError } from '../../core/base/errors.js';
import { PROTOCOL, readAddress } from './address.js';
import { hasMembers } from './presence.js';
import { Wire, type Request } from './wire.js';

/** How long a request waits for one of an instance's processes to take it over. */
const TAKE_OVER_MILLISECONDS = 30_000;
const RETRY_MILLISECONDS = 25;

/**
 * Resolves when the owner starts on the request. The caller closes the wire. Between two owners it
 * waits for the next, so that the caller does not take the lock and write past its hooks.
 * @returns undefined if no owner takes it, in which case nothing was done.
 */
export async function askOwner<R extends Request>(
  dir: string,
  request: R,
): Promise<Wire | undefined> {
  let deadline: number | undefined;
  for (; ; await sleep(RETRY_MILLISECONDS)) {
    const found = await offer(dir, request);
    if (found !== 'absent') return found;
    deadline ??= clock.elapsed() + TAKE_OVER_MILLISECONDS;
    if (clock.elapsed() > deadline || !(await hasMembers(dir))) return undefined;
  }
}

/** As `askOwner`, but it does not wait for one. */
export async function reachOwner(dir: string, request: Request): Promise<Wire | undefined> {
  const found = await offer(dir, request);
  return found === 'absent' ? undefined : found;
}

/** Undefined if the owner does not answer that kind of request. */
async function offer(dir: string, request: Request): Promise<Wire | 'absent' | undefined> {
  const address = await readAddress(dir);
  if (address === undefined) return 'absent';
  if (address.protocol !== PROTOCOL) {
    if (!(await isListening(address.socket))) return 'absent';
    throw new StoreError(
      'STORE_LOCKED',
      `Another version of composite-node-store holds ${dir}, and cannot take requests from this ` +
        'one. Nothing was saved. Restart that process with this version, or use its cns.',
    );
  }
  const wire = new Wire(connect({ path: address.socket }));
  wire.send({ token: address.token, request });
  const answer = await wire.receive<{ ready: boolean }>();
  if (!answer?.ready) {
    wire.close();
    return answer ? undefined : 'absent';
  }
  wire.send({ start: true });
  return wire;
}

function isListening(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect({ path }, () => resolve(socket.destroy().destroyed));
    socket.on('error', () => resolve(false));
  });
}

export function ownerLost(dir: string): StoreError {
  return new StoreError(
    'COMMIT_UNKNOWN',
    `The process that held ${dir} stopped before it answered. See in "cns log" whether the change was saved.`,
  );
}
