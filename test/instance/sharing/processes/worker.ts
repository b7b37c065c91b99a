/** Shares an instance, obeys the lines on stdin, and reports on stdout before it goes on. */
import cluster from 'node:cluster';
import { writeSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { openWith } from '../../../../instance/instance.js';
import { collectGarbage } from '../../../../maintenance/gc/gc.js';
import { collectionService } from '../../../../maintenance/gc/in-owner.js';
import { subscribe } from '../../../../observation/subscriptions/subscriptions.js';

const dir = process.argv[2];
const say = (...words: unknown[]) => void writeSync(1, `${words.join(' ')}\n`);
const countOf = (root) => Number(root.getProperty('count')?.value ?? 0);
const increment = (root) => root.setProperty('count', countOf(root) + 1);
const open = () =>
  openWith({ services: [collectionService(collectGarbage), { start: () => say('owner') }] }, dir, {
    multiProcess: true,
  });

async function obey() {
  let instance;
  let counting: Promise<void> | undefined;
  let churning: Promise<void> | undefined;
  let [isCounting, signs] = [true, false];

  /** Unsigned, two processes often make the very same entry. */
  async function count() {
    for (let number = 0; isCounting; number++) {
      const message = signs ? `${process.pid}/${number}` : undefined;
      if (signs) say('signed', message);
      say('saved', countOf(await instance.store.update(increment, { message })), message ?? '');
    }
  }

  /** Commits that are saved as records, and collections that delete all they may. */
  async function churn() {
    for (let round = 0; isCounting; round++) {
      await instance.store.update((root) => {
        const pile = root.child('pile');
        for (let i = 0; i < 80; i++)
          pile.child(`n${i}`).setProperty('text', `${process.pid} ${round} ${i} `.repeat(80));
      });
      await instance.store.update((root) =>
        root.setChildNode('copy', root.child('pile').getNodeState()),
      );
      await collectGarbage(instance, { keep: 0 });
      say('collected');
    }
  }

  const orders = {
    async open() {
      instance = await open();
      instance.store.addObserver((root) => say('saw', countOf(root)));
    },
    count: () => void (counting = count()),
    churn: () => void (churning = churn()),
    sign: () => (signs = true),
    async stop() {
      isCounting = false;
      await Promise.all([counting, churning]);
    },
    subscribe: () => subscribe(instance.store, 'audit', ({ revision }) => say('handled', revision)),
    /** It gets the owner's turn by being behind, and never gives it back. */
    async stall() {
      let calls = 0;
      await instance.store.update(async (root) => {
        say('editing', ++calls);
        const seen = calls === 1 ? (await lines.next()).value : await new Promise(() => {});
        root.setProperty('stalled', seen);
      });
    },
    close: () => instance.close(),
  };
  const lines = createInterface(process.stdin)[Symbol.asyncIterator]();
  for (let line; !(line = await lines.next()).done;) {
    await orders[line.value]();
    say('done', line.value);
  }
}

/** Nothing is closed or awaited, so only the commits keep the process alive. */
async function incrementAndLeave() {
  const { store } = await open();
  const commits = Array.from({ length: 20 }, () => store.update(increment));
  void Promise.all(commits).then(() => cluster.worker?.disconnect());
}

if (process.argv[3] === 'cluster' && cluster.isPrimary) {
  for (let i = 0; i < 3; i++) cluster.fork().on('exit', (code) => (process.exitCode ||= code));
} else void (process.argv[3] ? incrementAndLeave() : obey());
