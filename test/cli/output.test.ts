import { Writable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { expect } from 'chai';
import { Output } from '../../cli/output.js';
import { run } from '../../cli/run.js';
import { cns, cnsWith, inTemporaryFolder, json, ok, sink, SITE } from '../support/cli.js';

describe('cns output', () => {
  const odd = 'a\x1b[2J\x9b\x07\r\u202e\x7fz';
  const raw = /[^\P{Cc}\n]|\u202e/u;
  let first;
  inTemporaryFolder();
  before(async () => {
    await ok('init .');
    first = (await ok('checkpoint create', `${odd}=${odd}`))[0];
    await ok('set', `/${odd}`, `${odd}=${odd}`, `jcr:primaryType=${odd}`, '-m', odd);
    await cnsWith({ stdin: odd }, 'set /file --file jcr:data=-');
  });

  it("never sends users' control characters to a terminal", async () => {
    for (const args of [
      ['ls'],
      ['tree'],
      ['get', `/${odd}`],
      ['cat', `/${odd}/${odd}`],
      ['cat', '/file'],
      ['log'],
      ['export'],
      ['diff', first],
      ['checkpoint', 'list'],
      ['get', `/${odd}/missing`],
    ]) {
      const plain = await cnsWith({ tty: true }, '', ...args);
      expect(plain.stdout + plain.stderr, args[0])
        .to.include('\\u001b[2J')
        .and.not.match(raw);
      const asJson = await cnsWith({ tty: true }, '--json', ...args);
      expect(asJson.stdout + asJson.stderr, args[0]).not.to.match(raw);
    }
  });

  it('loses nothing by escaping', async () => {
    const [{ props }] = await json('get', `/${odd}`);
    expect(props[odd].values).to.deep.equal([odd]);
    expect((await cns('cat /file')).stdout).to.equal(odd);
    await ok('set /again', ...(await ok('get', `/${odd}`, 'jcr:primaryType')));
    expect((await json('ls')).find(({ name }) => name === 'again').primaryType).to.equal(odd);
  });

  it('draws progress only on a terminal, and on stderr', async () => {
    const { stdout, stderr } = await cnsWith({ tty: true }, 'import --at /one', SITE);
    expect(stderr).to.match(/Importing \[[=-]{30}\]/);
    expect(stdout).to.match(/^Committed [^\n]+\n$/);
    expect((await cns('import --at /two', SITE)).stderr).to.equal('');
  });

  for (const line of ['tree', 'export', 'cat /file']) {
    it(`${line} is quiet when its reader leaves, but reports a full disk`, async () => {
      async function failingWith(code) {
        const error = Object.assign(new Error(code), { code });
        const stdout = new Writable({ write: (_chunk, _encoding, done) => done(error) });
        const stderr = sink();
        const status = await run(line.split(' '), { stdin: process.stdin, stdout, stderr });
        return `${status} ${stderr.bytes()}`;
      }
      expect(await failingWith('EPIPE')).to.equal('0 ');
      expect(await failingWith('ENOSPC')).to.match(/^1 IO_ERROR: .*ENOSPC/);
    });
  }

  it('stops producing while its reader is stalled', async () => {
    let produced = 0;
    function* lines() {
      while (produced < 100_000) yield `line ${produced++}`;
    }
    void new Output(new Writable({ write() {} }), sink(), () => false).results(lines(), String);
    // Each turn of the event loop would let another batch through.
    for (let turn = 0; turn < 100; turn++) await setImmediate();
    expect(produced).to.be.within(1, 10_000);
  });
});
