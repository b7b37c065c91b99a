/** A `SharedStorage` in memory. Each call takes effect at once, so a test decides their order. */
import { StoreError } from '../../core/base/errors.js';
import type {
  Append,
  SharedBase,
  SharedEntry,
  SharedLease,
  SharedRecord,
  SharedState,
  SharedStorage,
} from '../../index.js';

/** What the members share. */
export class MemoryCluster {
  state: Omit<SharedState, 'first'> | undefined;
  base: SharedBase = { first: 0, kept: [], snapshots: '' };
  sweep: number | undefined;
  readonly entries = new Map<number, SharedEntry>();
  /** By key, in hex, which sorts as the bytes do. */
  readonly records = new Map<string, { bytes: Buffer; epoch: number }>();
  readonly values = new Map<string, string>();
  readonly leases = new Map<string, { holder: SharedStorage; lost: AbortController }>();
  readonly watchers = new Map<SharedStorage, (sequence?: number) => void>();
  turn: { holder: SharedStorage } | undefined;
  /** Resolves once every member that has asked for the turn has had it. */
  turnsOver: Promise<void> = Promise.resolve();

  /** Without `turnMilliseconds` a member keeps the turn for as long as a test holds it up. */
  constructor(readonly turnMilliseconds?: number) {}

  connect(): MemorySharedStorage {
    return new MemorySharedStorage(this);
  }
}

const hex = (key: Buffer) => key.toString('hex');

export class MemorySharedStorage implements SharedStorage {
  readonly location = 'memory://cluster';
  private isClosed = false;

  constructor(private readonly shared: MemoryCluster) {}

  async create(history: string, entry: Append, base: SharedBase) {
    const { cluster } = this;
    if (cluster.state) return;
    cluster.state = { history, head: 0, chain: entry.chain, epoch: 0 };
    cluster.base = base;
    this.store(entry);
  }

  async read(from: number, limit: number) {
    if (!this.cluster.state) return undefined;
    const entries = [...this.cluster.entries.values()].filter(({ sequence }) => sequence >= from);
    return { state: this.state, entries: entries.slice(0, limit) };
  }

  async append(entry: Append) {
    const { cluster, state } = this;
    const { sequence, previous, chain, epoch } = entry;
    if (cluster.turn && cluster.turn.holder !== this) return false;
    if (state.head !== sequence - 1 || state.chain !== previous) return false;
    if (state.epoch !== epoch) return false;
    cluster.state = { ...state, head: sequence, chain };
    this.store(entry);
    for (const wake of cluster.watchers.values()) setImmediate(wake, sequence);
    return true;
  }

  async fence() {
    this.nextEpoch();
  }

  async inTurn<T>(work: () => Promise<T>): Promise<T> {
    const { cluster } = this;
    const before = cluster.turnsOver;
    let passOn!: () => void;
    cluster.turnsOver = new Promise((resolve) => (passOn = resolve));
    await before;
    const turn = (cluster.turn = { holder: this });
    const leave = () => {
      if (cluster.turn === turn) cluster.turn = undefined;
      passOn();
    };
    const timer = cluster.turnMilliseconds && setTimeout(leave, cluster.turnMilliseconds);
    try {
      return await work();
    } finally {
      clearTimeout(timer);
      leave();
    }
  }

  watch(wake: (sequence?: number) => void) {
    this.shared.watchers.set(this, wake);
  }

  async getRecords(keys: readonly Buffer[]) {
    return keys.map((key) => this.cluster.records.get(hex(key))?.bytes);
  }

  async missingRecords(keys: readonly Buffer[]) {
    const { records, sweep = 0 } = this.cluster;
    return keys.filter((key) => (records.get(hex(key))?.epoch ?? -1) < sweep);
  }

  async putRecords(records: readonly SharedRecord[], epoch: number) {
    if (epoch !== this.state.epoch) return false;
    this.stamp(records, epoch);
    return true;
  }

  async readBase() {
    const { base, entries } = this.cluster;
    const sequences = [...base.kept, base.first];
    return { state: this.state, base, entries: sequences.map((each) => entries.get(each)!) };
  }

  async setBase(base: SharedBase, epoch: number) {
    const { cluster, state } = this;
    const { first, kept } = base;
    if (epoch !== state.epoch || first < state.first) return false;
    if (![...kept, first].every((sequence) => cluster.entries.has(sequence))) return false;
    cluster.base = base;
    for (const sequence of cluster.entries.keys()) {
      if (sequence < first && !kept.includes(sequence)) cluster.entries.delete(sequence);
    }
    return true;
  }

  async beginSweep() {
    this.cluster.sweep = this.nextEpoch();
    return this.state;
  }

  async listRecords(after: Buffer | undefined, limit: number) {
    const { records } = this.cluster;
    const keys = [...records.keys()].filter((key) => !after || key > hex(after)).sort();
    return keys
      .slice(0, limit)
      .map((key) => ({ key: Buffer.from(key, 'hex'), size: records.get(key)!.bytes.length }));
  }

  async deleteRecords(keys: readonly Buffer[], sweep: number) {
    const { records, sweep: open } = this.cluster;
    if (sweep !== open) return [];
    const old = keys.filter((key) => (records.get(hex(key))?.epoch ?? sweep) < sweep);
    for (const key of old) records.delete(hex(key));
    return old;
  }

  async endSweep(sweep: number) {
    if (this.cluster.sweep === sweep) this.cluster.sweep = undefined;
  }

  async listValues(prefix: string) {
    return new Map([...this.cluster.values].filter(([key]) => key.startsWith(prefix)));
  }

  async swapValue(key: string, expected: string | undefined, value: string | undefined) {
    const { values } = this.cluster;
    if (values.get(key) !== expected) return false;
    if (value === undefined) values.delete(key);
    else values.set(key, value);
    return true;
  }

  async lease(name: string): Promise<SharedLease | undefined> {
    const { leases } = this.cluster;
    if (leases.has(name)) return undefined;
    const lease = { holder: this, lost: new AbortController() };
    leases.set(name, lease);
    const release = async () => {
      if (leases.get(name) === lease) leases.delete(name);
    };
    return { lost: lease.lost.signal, release };
  }

  /** As when the connection breaks. */
  loseLeases(): void {
    for (const [name, { holder, lost }] of [...this.shared.leases]) {
      if (holder !== this) continue;
      this.shared.leases.delete(name);
      lost.abort();
    }
  }

  async close() {
    this.isClosed = true;
    this.shared.watchers.delete(this);
    this.loseLeases();
  }

  private get cluster(): MemoryCluster {
    if (!this.isClosed) return this.shared;
    throw new StoreError('STORE_UNAVAILABLE', `${this.location} is closed.`);
  }

  private get state(): SharedState {
    return { ...this.cluster.state!, first: this.cluster.base.first };
  }

  private nextEpoch(): number {
    const { state } = this;
    this.cluster.state = { ...state, epoch: state.epoch + 1 };
    return state.epoch + 1;
  }

  private store({ sequence, id, bytes, records, epoch }: Append): void {
    this.cluster.entries.set(sequence, { sequence, id, bytes: Buffer.from(bytes) });
    this.stamp(records, epoch);
  }

  private stamp(records: readonly SharedRecord[], epoch: number): void {
    for (const { key, bytes } of records) {
      this.cluster.records.set(hex(key), { bytes: Buffer.from(bytes), epoch });
    }
  }
}
