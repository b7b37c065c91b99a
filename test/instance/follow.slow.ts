import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { expect } from 'chai';
import { initInstance, observe, openInstance } from '../../index.js';
import { useFolder } from '../support/files.js';
import { until } from '../support/waiting.js';

const WRITER = new URL('../support/processes/write-constantly.ts', import.meta.url);

describe('a follower of a process that writes without a pause', () => {
  const at = useFolder();

  it('hears exactly the history, through new logs, compactions and kills', async () => {
    await initInstance(at('site'));
    const descriptors = () => readdirSync('/dev/fd').length;
    const warnings: string[] = [];
    const logger = { warn: (message: string) => void warnings.push(message) };
    const follower = await openInstance(at('site'), { readOnly: true, follow: true, logger });
    const [pushed, pulled]: string[][] = [[], []];
    observe(follower.store, { bookmarks: true }).subscribe(({ revision }) => pushed.push(revision));
    const pulling = (async () => {
      for await (const { revision } of observe(follower.store, { bookmarks: true })) {
        pulled.push(revision);
      }
    })();
    const before = descriptors();
    for (let kill = 1; kill <= 4; kill++) {
      const writer = fork(WRITER, [at('site')], { execArgv: ['--import', 'tsx'] });
      const exited = once(writer, 'exit');
      await until(() => pushed.length >= kill * 700).finally(() => writer.kill('SIGKILL'));
      await exited;
    }
    const { store, close } = await openInstance(at('site'));
    const history: string[] = [];
    for await (const { revision } of store.history()) history.unshift(revision);
    const { hash } = store.getRoot();
    await close();
    await until(() => pulled.at(-1) === history.at(-1));
    expect(follower.store.getRoot().hash).to.equal(hash);
    expect(descriptors() - before).to.be.below(30);
    await follower.close();
    await pulling;
    expect([pushed, pulled, warnings]).to.deep.equal([history.slice(1), history.slice(1), []]);
  });
});
