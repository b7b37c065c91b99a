import * as fs from 'node:fs';
import { expect } from 'chai';
import { parseInput } from '../../../api/operations/input.js';
import type { Caller } from '../../../api/operations/operation.js';
import { NO_CHANNEL, perform } from '../../../api/operations/perform.js';
import { findOperation } from '../../../api/operations/registry.js';
import { AccessRules } from '../../../api/session/access.js';
import { initInstance, nodeAt, openInstance, type Instance } from '../../../index.js';
import { collect, refusal, useFolder } from '../../support/files.js';

describe('operations for a caller with a role and path rules', () => {
  const at = useFolder();
  let held: Instance;
  const editor: Caller = {
    userId: 'editor',
    role: 'write',
    namesFiles: false,
    access: new AccessRules({
      read: { deny: ['/secret', '/**/token'] },
      write: { allow: ['/open', '/deep/down'] },
    }),
  };
  const plain: Caller = { ...editor, access: new AccessRules({ read: { allow: ['/open'] } }) };
  const admin: Caller = { role: 'admin', namesFiles: false };

  async function run(caller: Caller, name: string, json: object, text = ''): Promise<any> {
    const operation = findOperation(name);
    const read = async function* () {
      yield Buffer.from(text);
    };
    const channel = { ...NO_CHANNEL, read };
    return perform(operation, parseInput(operation, json), {
      dir: held.dir,
      held,
      caller,
      channel,
    });
  }
  const jsop = (caller: Caller, text: string) =>
    run(caller, 'commit', { source: 's', path: '/' }, text);
  const exists = (path: string) => nodeAt(held.store.getRoot(), path).exists();

  beforeEach(async () => {
    await initInstance(at('site'));
    held = await openInstance(at('site'));
    await jsop(admin, '+"open":{"a":{},"keyed":{"token":"t"}} +"secret":{"x":{}} +"fixed":{"n":1}');
  });
  afterEach(() => held.close());

  it('edits where the rules allow, under its name', async () => {
    await run(editor, 'set', { path: '/open/b', values: [['n', '{Long}1']], binaries: ['f'] }, 'x');
    await run(editor, 'cp', { from: '/open/b', to: '/open/c' });
    await run(editor, 'mv', { from: '/open/c', to: '/open/d' });
    await run(editor, 'rm', { paths: ['/open/b'] });
    await jsop(editor, '^"/open/d/n":2');
    const log = await collect(held.store.history());
    expect(log.slice(0, 5).map(({ info }) => info.userId)).to.eql(Array(5).fill('editor'));
    expect(['/open/b', '/open/c', '/open/d'].map(exists)).to.eql([false, false, true]);
  });

  it('refuses all else, whether or not the node is there', async () => {
    const { revision } = held.store.getRoot();
    const calls: [string, object][] = [
      ['set', { path: '/fixed', values: [['n', '2']] }],
      ['set', { path: '/open/a', values: [['token', '2']] }],
      ['set', { path: '/open/keyed', remove: ['token'] }],
      ['set', { path: '/deep/down' }],
      ['rm', { paths: ['/secret/x'] }],
      ['rm', { paths: ['/secret/none'] }],
      ['rm', { paths: ['/open/keyed'] }],
      ['cp', { from: '/secret', to: '/open/s' }],
      ['cp', { from: '/open/keyed', to: '/open/s' }],
      ['mv', { from: '/open/a', to: '/fixed/a' }],
      ['gc', {}],
      ['restore', { revision }],
    ];
    for (const [name, input] of calls) await refusal(run(editor, name, input), 'ACCESS_DENIED');
    await refusal(jsop(editor, '-"/fixed"'), 'ACCESS_DENIED');
    await refusal(jsop(editor, `^"/open/f":":blobId:${'a'.repeat(64)}"`), 'ACCESS_DENIED');
    await refusal(run({ ...admin, role: 'read' }, 'set', { path: '/open/r' }), 'ACCESS_DENIED');
    await refusal(run({ ...editor, role: 'admin' }, 'gc', {}), 'ACCESS_DENIED');
    expect(held.store.getRoot().revision).to.equal(revision);
  });

  it('imports only within the rules', async () => {
    fs.mkdirSync(at('files'));
    fs.writeFileSync(at('files/a.txt'), 'text');
    const into = (caller: Caller, path: string, dryRun = false) =>
      run(caller, 'import', { source: at('files'), at: path, message: 'm', dryRun });
    const writer = { ...editor, access: new AccessRules({ write: { allow: ['/open'] } }) };
    await into(plain, '/open/one');
    await into(writer, '/open/two');
    await refusal(into(writer, '/fixed'), 'ACCESS_DENIED');
    await refusal(into(plain, '/secret', true), 'ACCESS_DENIED');
    const files = ['/open/one/a.txt', '/open/two/a.txt', '/fixed/a.txt'];
    expect(files.map(exists)).to.eql([true, true, false]);
  });

  it("lets no token name the server's files", async () => {
    await refusal(run(admin, 'gc', { forget: [at('other')] }), 'ACCESS_DENIED');
    await refusal(run(admin, 'backup', { target: at('saved') }), 'ACCESS_DENIED');
    await refusal(run(admin, 'migrate', { source: at('other') }), 'ACCESS_DENIED');
    await refusal(run(admin, 'seal', {}), 'ACCESS_DENIED');
    expect(await run(admin, 'gc', {})).to.include({ dryRun: false });
  });

  it('refuses input that does not fit the schema', async () => {
    const error = await refusal(
      run(admin, 'rm', { paths: ['/open'], force: true }),
      'INVALID_ARGUMENT',
    );
    expect(error.message).to.include('has no force');
    await refusal(run(admin, 'rm', { paths: '/open' }), 'INVALID_ARGUMENT');
    await refusal(run(admin, 'nothing', {}), 'NOT_SUPPORTED');
  });
});
