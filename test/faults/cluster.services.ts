/** Three processes increment one counter while members, connections and servers fail. */
import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { openInstance } from '../../index.js';
import { PASSWORD, PostgresServer } from '../support/postgres-server.js';
import { until } from '../support/waiting.js';

const FULL = process.env.FULL_SIZE === '1';
const INCREMENTS = FULL ? 3000 : 600;

/** One life of a member's process. */
class Member {
  readonly child: ChildProcess;
  readonly ready: Promise<unknown>;
  readonly exited: Promise<unknown>;
  readonly tickets = new Set<number>();
  output = '';
  private answer?: (reply: any) => void;

  constructor(
    dir: string,
    readonly log: string,
  ) {
    writeFileSync(log, '');
    this.child = fork(new URL('cluster-member.ts', import.meta.url), [dir, log], {
      execArgv: ['--import', 'tsx'],
      silent: true,
    });
    this.child.stderr!.on('data', (text) => (this.output += text));
    this.child.on('message', (reply) => this.answer?.(reply));
    this.exited = once(this.child, 'close').then(() => this.answer?.(undefined));
    this.ready = new Promise((resolve) => (this.answer = resolve));
  }

  /** Undefined if the process was killed first. */
  async ask(message: { ticket?: number }): Promise<any> {
    await this.ready;
    const reply = await new Promise((resolve) => {
      this.answer = resolve;
      this.child.send(message, (error) => error && void this.exited.then(() => resolve(undefined)));
    });
    if (reply === undefined && !this.child.killed) throw new Error(`It crashed: ${this.output}`);
    return reply;
  }

  observed(): { value: number; ticket: number; external: boolean }[] {
    return readFileSync(this.log, 'utf8')
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  }
}

describe('a cluster under faults', () => {
  const lives: Member[] = [];
  let root: string, primary: PostgresServer, standby: PostgresServer;

  before(async () => {
    root = mkdtempSync(join(tmpdir(), 'cns-cluster-'));
    primary = await PostgresServer.start({ wal_retrieve_retry_interval: '100ms' });
    standby = await primary.startSynchronousStandby();
  });
  after(async () => {
    for (const { child } of lives) child.kill('SIGKILL');
    await Promise.all([...lives.map(({ exited }) => exited), primary?.stop(), standby?.stop()]);
    rmSync(root, { recursive: true, force: true });
  });

  it(`loses and doubles none of ${INCREMENTS} increments`, async () => {
    const url = primary.url().replace('@', `@127.0.0.1:${standby.port},`);
    const dirs = ['a', 'b', 'c', 'witness'].map((name) => join(root, name));
    for (const dir of dirs) {
      mkdirSync(dir);
      writeFileSync(join(dir, 'mounts.yaml'), `store: ${url}\n`);
    }
    const start = (n: number) =>
      lives[lives.push(new Member(dirs[n], join(root, `${lives.length}.log`))) - 1];
    const members = [0, 1, 2].map(start);
    await Promise.all(members.map(({ ready }) => ready));

    const kill = (n: number) => async () => {
      members[n].child.kill('SIGKILL');
      await members[n].exited;
      await (members[n] = start(n)).ready;
    };
    const cut = (server: PostgresServer) => async () => {
      expect(await server.cutConnections()).to.be.above(0);
    };
    const restart = (mode: 'fast' | 'immediate') => () =>
      primary.halt(mode).then(() => primary.resume());
    const failOver = () => primary.halt('immediate').then(() => standby.promote());
    const faults = [
      ...[cut(primary), kill(0), cut(primary), restart('immediate')],
      ...(FULL
        ? [kill(1), cut(primary), kill(2), cut(primary), restart('fast'), kill(0), cut(primary)]
        : []),
      ...[failOver, cut(standby), kill(1)],
    ];

    // Writers are let go a share at a time, so that each fault strikes amid commits.
    const share = Math.floor(INCREMENTS / (faults.length + 1));
    const acknowledged = new Map<number, number>();
    const [refused, inDoubt] = [new Set<number>(), new Set<number>()];
    let [tickets, pending, allowed] = [0, 0, 0];
    let failed = false;
    const write = async (n: number) => {
      while (acknowledged.size < INCREMENTS && !failed) {
        const member = members[n];
        await member.ready;
        if (acknowledged.size + pending >= allowed || member.child.killed) {
          await sleep(5);
          continue;
        }
        const ticket = ++tickets;
        member.tickets.add(ticket);
        pending++;
        const reply = await member.ask({ ticket });
        pending--;
        if (reply === undefined) inDoubt.add(ticket);
        else if (reply.value) acknowledged.set(ticket, reply.value);
        else {
          expect(reply.code, reply.message).to.equal('STORE_UNAVAILABLE');
          expect(reply.message).not.to.include(PASSWORD);
          refused.add(ticket);
          await sleep(20);
        }
      }
    };
    const strike = async () => {
      for (const fault of faults) {
        const due = allowed + share / 3;
        allowed += share;
        await until(() => failed || acknowledged.size >= due);
        if (!failed) await fault();
      }
      allowed = INCREMENTS;
    };
    await Promise.all([strike(), ...[0, 1, 2].map(write)]).finally(() => (failed = true));

    // A new replica reads the journal of the promoted standby.
    const witness = await openInstance(dirs[3], { readOnly: true });
    const order: number[] = [];
    const { hash } = witness.store.getRoot();
    const total = Number(witness.store.getRoot().getProperty('counter')!.value);
    try {
      for await (const { info } of witness.store.history()) {
        if (info.info.ticket !== undefined) order.unshift(info.info.ticket as number);
      }
    } finally {
      await witness.close();
    }

    expect(acknowledged.size).to.equal(INCREMENTS);
    expect(order).to.have.length(total);
    expect(new Set(order).size).to.equal(total);
    for (const [ticket, value] of acknowledged) expect(order[value - 1]).to.equal(ticket);
    expect(
      order.filter((ticket) => !acknowledged.has(ticket) && !inDoubt.has(ticket)),
    ).to.deep.equal([]);
    for (const member of members) {
      await until(async () => (await member.ask({})).value === total);
      expect((await member.ask({})).hash).to.equal(hash);
    }
    for (const life of lives) {
      const observed = life.observed();
      const from = (observed[0]?.value ?? 1) - 1;
      const to = members.includes(life) && observed.length > 0 ? total : from + observed.length;
      expect(observed).to.deep.equal(
        order.slice(from, to).map((ticket, n) => ({
          value: from + n + 1,
          ticket,
          external: !life.tickets.has(ticket),
        })),
      );
      expect(life.output).not.to.include(PASSWORD);
    }
    expect(lives[2].observed()[0].value).to.equal(1);
    console.log(
      `      ${faults.length} faults, ${refused.size} refused, ${inDoubt.size} cut off by a kill, counter ${total}`,
    );
  });
});
