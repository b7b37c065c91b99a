import { expect } from 'chai';
import { randomBytes } from 'node:crypto';
import { fingerprint, useProcesses } from '../support/files.js';
import { mountsYaml, useInstances } from '../support/instances.js';

describe('an instance on a full disk', () => {
  const start = useProcesses();
  const { at, release, configure, using } = useInstances();

  it('refuses to change mounts or to clone, and changes no file', async () => {
    await release('v1', 'apps', 'libs');
    // Both the configuration file and LevelDB's log are larger than the limit below.
    configure('prod', `# ${'x'.repeat(900_000)}\n${mountsYaml(['code', 'v1', '/apps'])}`);
    const text = randomBytes(450_000).toString('hex');
    await using('prod', async (store) => {
      await store.update((root) => root.setProperty('text', text));
      const before = fingerprint(at());

      const failures = await start('no-room', [at()], { fileSizeBlocks: 512 }).next();

      expect(failures.map((failure) => failure?.code)).to.deep.equal(Array(3).fill('WRITE_FAILED'));
      for (const { message } of failures)
        expect(message).to.include(at()).and.include('free space');
      expect(fingerprint(at())).to.deep.equal(before);
    });
  });
});
