import { randomUUID } from 'node:crypto';
import { clock } from '../base/clock.js';
import { hasCode, StoreError } from '../base/errors.js';
import { CHECKPOINTS } from './local-meta-store.js';
import type { Values } from './values.js';

export interface Checkpoint {
  readonly revision: string;
  readonly created: number;
  /** Absent for one that lasts until it is released. */
  readonly expires?: number;
  readonly properties: Readonly<Record<string, string>>;
}

const RELEASED_AT_ONCE = 100;

/** Named revisions. */
export class Checkpoints {
  constructor(private readonly values: Values) {}

  /** Undefined once it has expired. */
  get(id: string): Checkpoint | undefined {
    const checkpoint = this.values.get<Checkpoint>(CHECKPOINTS + id);
    return (checkpoint?.expires ?? Infinity) > clock.now() ? checkpoint : undefined;
  }

  /** Oldest first. */
  list(): string[] {
    return this.live().map(({ id }) => id);
  }

  expired(): string[] {
    return this.values.names(CHECKPOINTS).filter((id) => !this.get(id));
  }

  /** What collection must keep. */
  revisions(): string[] {
    return [...this.live().map(({ revision }) => revision), ...this.values.arriving(CHECKPOINTS)];
  }

  async create(
    revision: string,
    lifetime: number,
    properties: Checkpoint['properties'],
  ): Promise<string> {
    if (typeof lifetime !== 'number' || !(lifetime > 0)) {
      const message = `A lifetime of ${String(lifetime)} is not valid. Give milliseconds above 0.`;
      throw new StoreError('INVALID_ARGUMENT', message);
    }
    if (
      typeof properties !== 'object' ||
      properties === null ||
      Object.values(properties).some((value) => typeof value !== 'string')
    ) {
      const message = "Give a checkpoint's properties as an object whose values are strings.";
      throw new StoreError('INVALID_ARGUMENT', message);
    }
    const id = randomUUID();
    const created = clock.now();
    const expires = lifetime === Infinity ? undefined : created + lifetime;
    const checkpoint = { revision, created, expires, properties: { ...properties } };
    await this.put(id, checkpoint).catch(async (error: unknown) => {
      if (!hasCode(error, 'REVISION_EXPIRED')) throw error;
      // This member's head was behind another's collection.
      const { log } = this.values;
      await log.catchUp();
      await this.put(id, { ...checkpoint, revision: log.head.id });
    });
    return id;
  }

  /** Also for one that keeps the id and the dates that it has in another store. */
  async put(id: string, checkpoint: Checkpoint): Promise<void> {
    await this.values.set(CHECKPOINTS + id, checkpoint);
    await this.values.confirm(CHECKPOINTS + id, checkpoint.revision);
  }

  /** By default all of them, expired or not. */
  async release(ids: readonly string[] = this.values.names(CHECKPOINTS)): Promise<void> {
    for (let from = 0; from < ids.length; from += RELEASED_AT_ONCE) {
      const some = ids.slice(from, from + RELEASED_AT_ONCE);
      await Promise.all(some.map((id) => this.values.set(CHECKPOINTS + id)));
    }
  }

  private live(): (Checkpoint & { id: string })[] {
    const found = this.values.names(CHECKPOINTS).flatMap((id) => {
      const checkpoint = this.get(id);
      return checkpoint ? [{ ...checkpoint, id }] : [];
    });
    return found.sort((a, b) => a.created - b.created);
  }
}
