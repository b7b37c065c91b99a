/** A member's way to the owner, which it finds again after a loss, unless it gets the lock itself. */
import { clock, sleep } from '../../core/base/clock.js';
import { hasCode, StoreError } from '../../core/base/errors.js';
import { LevelStorage } from '../../storage/level/level-storage.js';
import { reachOwner } from './client.js';
import { announceMember, hasCommand, hasMembers, type Leave } from './presence.js';
import { JOIN, resultOf } from './protocol.js';
import type { Call, FromOwner, Holds, Position, Reply, Results } from './protocol.js';
import type { Wire } from './wire.js';

/** How long opening or a write waits for some process to own the instance. */
const WAIT_MILLISECONDS = 60_000;
const FIRST_PAUSE = 5;
const LONGEST_PAUSE = 200;

export interface LinkListener {
  moved(connection: Connection, position: Position): void;
  /** Never rejects. */
  holds(): Promise<Holds>;
  locked(): void;
  failed(error: unknown): void;
}

/** It keeps the process alive only while a call is unanswered. */
export class Connection {
  isLost = false;
  /** The owner's count as of which this member has seen every deletion. */
  sweeps: number | undefined = undefined;
  readonly ended: Promise<void>;
  private readonly waiting = new Map<number, (reply?: Reply<unknown>) => void>();
  private calls = 0;

  constructor(
    private readonly wire: Wire,
    private readonly link: { readonly listener: LinkListener | undefined },
  ) {
    wire.keepAlive(false);
    this.ended = this.read();
  }

  /** Undefined if the connection was lost, in which case the owner may or may not have acted. */
  async call<C extends Call>(call: C, bytes?: Buffer): Promise<Results[C['call']] | undefined> {
    if (this.isLost) return undefined;
    const number = this.calls++;
    const answered = new Promise<Reply<unknown> | undefined>((resolve) => {
      this.waiting.set(number, resolve);
    });
    this.wire.keepAlive(true);
    this.wire.send({ ...call, number }, bytes);
    const reply = await answered;
    this.waiting.delete(number);
    if (this.waiting.size === 0 && !this.isLost) this.wire.keepAlive(false);
    return reply && (resultOf(reply) as Results[C['call']]);
  }

  /** Gives up the turn. */
  pass(): void {
    this.wire.send({ call: 'pass' });
  }

  close(): void {
    this.wire.cut();
  }

  private async read(): Promise<void> {
    const { wire, link } = this;
    for (let message; (message = await wire.receive<FromOwner>());) {
      if ('number' in message) this.waiting.get(message.number)?.(message);
      else if ('position' in message) link.listener?.moved(this, message.position);
      else void this.tellHolds();
    }
    this.isLost = true;
    wire.cut();
    for (const resolve of this.waiting.values()) resolve();
  }

  private async tellHolds(): Promise<void> {
    const holds = (await this.link.listener?.holds()) ?? { head: 0, records: [], binaries: [] };
    this.wire.send({ call: 'holds', holds });
  }
}

export class OwnerLink {
  /** Set for good once this process has the lock. */
  locked: LevelStorage | undefined = undefined;
  listener: LinkListener | undefined = undefined;
  private connection: Connection | undefined = undefined;
  /** Why the last attempt failed, unless it only found the lock taken. */
  private failure: unknown = undefined;
  private attempting: Promise<unknown> | undefined = undefined;
  private isClosed = false;

  constructor(
    private readonly dir: string,
    private readonly store: string,
  ) {}

  get isUp(): boolean {
    return this.locked !== undefined || this.connection?.isLost === false;
  }

  /**
   * This process counts as a member until the result is called.
   * @throws STORE_LOCKED, at once if the holder is a writer that does not share.
   */
  async open(): Promise<Leave> {
    const { dir } = this;
    const isWorthWaiting = async (): Promise<boolean> => (await hasCommand(dir)) || hasMembers(dir);
    const deadline = clock.elapsed() + WAIT_MILLISECONDS;
    for (let pause = FIRST_PAUSE; ; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
      // The holder may come or go during the attempt.
      const wasWorthWaiting = await isWorthWaiting();
      try {
        return await this.join();
      } catch (error) {
        if (!hasCode(error, 'STORE_LOCKED') || clock.elapsed() > deadline) throw error;
        if (!wasWorthWaiting && !(await isWorthWaiting())) return this.join();
      }
      await sleep(pause);
    }
  }

  /** Waits for an owner. Undefined if that is this process. @throws STORE_UNAVAILABLE */
  async owner(): Promise<Connection | undefined> {
    const deadline = clock.elapsed() + WAIT_MILLISECONDS;
    while (!this.isUp) {
      if (this.failure) throw this.failure;
      if (this.isClosed || clock.elapsed() > deadline) {
        throw new StoreError(
          'STORE_UNAVAILABLE',
          `${this.dir} is held by a process that did not open it with multiProcess. ` +
            'Nothing was saved. Close it there, and try again.',
        );
      }
      await sleep(FIRST_PAUSE);
    }
    return this.locked ? undefined : this.connection;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.attempting;
    this.connection?.close();
    await this.locked?.close();
  }

  /** The mark comes before the lock, or others would take its holder for a writer that does not share. */
  private async join(): Promise<Leave> {
    const leave = await announceMember(this.dir);
    try {
      await this.attempt(true);
      return leave;
    } catch (error) {
      await leave();
      throw error;
    }
  }

  /** @throws STORE_LOCKED if there is neither an owner to join nor a lock to take. */
  private async attempt(create: boolean): Promise<void> {
    const wire = await reachOwner(this.dir, { kind: JOIN });
    if (!wire) this.locked = await LevelStorage.open(this.store, { create });
    else {
      this.connection = new Connection(wire, this);
      void this.connection.ended.then(() => this.seek(FIRST_PAUSE));
    }
  }

  private seek(pause: number): void {
    if (this.isClosed) return;
    this.attempting = this.attempt(false).then(
      () => {
        this.failure = undefined;
        if (this.locked) this.listener?.locked();
      },
      (error: unknown) => {
        this.failure = hasCode(error, 'STORE_LOCKED') ? undefined : error;
        if (this.failure) this.listener?.failed(error);
        const again = (): void => this.seek(Math.min(2 * pause, LONGEST_PAUSE));
        clock.after(pause, again, { background: true });
      },
    );
  }
}
