import { fork } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { expect } from 'chai';
import { backupInstance, checkInstance, collectGarbage, FileDataStore } from '../../index.js';
import { useInstances } from '../support/instances.js';
import { collect } from '../support/files.js';

describe('beside a writer that collects all it can', () => {
  const { at, using, create } = useInstances();

  it('every check passes, and every backup is one whole commit', async () => {
    await create('prod');
    const writer = fork(new URL('churn.ts', import.meta.url), [at('prod')], {
      execArgv: ['--import', 'tsx'],
    });
    const ended = once(writer, 'exit');
    try {
      await Promise.race([once(writer, 'message'), ended]);
      const seen = new Set();
      while (seen.size < 6) {
        expect(writer.exitCode).to.equal(null);
        expect((await checkInstance(at('prod'), { blobs: true })).problems).to.eql([]);
        const { revision } = await backupInstance(at('prod'), at('backup'));
        const result = await checkInstance(at('backup'), { blobs: true });
        expect(result).to.deep.include({ problems: [], revision });
        seen.add(revision);
      }
    } finally {
      writer.kill('SIGKILL');
      await ended;
    }
    expect(fs.existsSync(at('prod/pins'))).to.equal(false);

    await using('prod', (_, instance) => collectGarbage(instance, { keep: 0, grace: 0 }));
    await backupInstance(at('prod'), at('backup'));
    expect(await collect(new FileDataStore(at('backup/blobs')).list())).to.have.length(8);
  });
});
