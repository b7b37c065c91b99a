import * as fs from 'node:fs';
import { expect } from 'chai';
import { logRecords } from '../../../storage/level/format/log.js';
import { LevelStorage } from '../../../storage/level/level-storage.js';
import { LogTail } from '../../../storage/level/log-tail.js';
import { noise, useFolder } from '../../support/files.js';

describe('LogTail', () => {
  const at = useFolder();

  it('gives each record once, wherever the writer has got to', async () => {
    const storage = await LevelStorage.open(at('db'));
    // The first leaves less than a header of its block, and the third spans three blocks.
    for (const [n, size] of [32_738, 10, 70_000, 0, 500].entries()) {
      await storage.write([{ key: Buffer.of(n), value: noise(n, size) }], false);
    }
    const name = fs.readdirSync(at('db')).find((each) => each.endsWith('.log'))!;
    const log = fs.readFileSync(at('db', name));
    await storage.close();
    const whole = logRecords(log, name);
    expect(whole).to.have.length(5);

    for (const step of [997, 8192, 32_765, 32_768, 32_771]) {
      const fd = fs.openSync(at(`by-${step}`), 'w+');
      const tail = new LogTail(name, fd);
      const read: Buffer[] = [];
      for (let from = 0; from < log.length; from += step) {
        fs.writeSync(fd, log.subarray(from, from + step));
        read.push(...tail.read());
      }
      fs.closeSync(fd);
      expect(read, `in steps of ${step}`).to.deep.equal(whole);
    }
  });
});
