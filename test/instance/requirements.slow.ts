import { expect } from 'chai';
import * as cns from '../../index.js';
import { cns as command, ok, refused } from '../support/cli.js';
import { refusal } from '../support/files.js';
import { originsOf, useInstances } from '../support/instances.js';
import { providing } from '../support/requirements.js';

describe('the rules of an instance that several writers share', () => {
  const opened: cns.Instance[] = [];
  afterEach(() => Promise.all(opened.splice(0).map((each) => each.close())));
  const { at, create, release, configure } = useInstances();
  const edit = ({ store }, name = 'news') => store.update((root) => root.child(name));

  async function join(...provided: string[]) {
    const options = { multiProcess: true, logger: { warn() {} }, ...providing(...provided) };
    opened.push(await cns.openInstance(at('prod'), options));
    return opened.at(-1)!;
  }

  beforeEach(() => create('prod', 'content'));

  it('bind an owner and a member that were open before, until a command lifts them', async () => {
    const early = [await join(), await join()];
    configure('prod', 'requires: approvals');
    const strict = await join('approvals');
    configure('prod', '');
    for (const each of early) await refusal(edit(each), 'MODULE_REQUIRED');
    await refusal(join(), 'MODULE_REQUIRED');
    await refused('MODULE_REQUIRED', 'set /news a=b -C', at('prod'));
    await edit(strict);

    await early.shift()!.close();
    await refusal(edit(early[0], 'other'), 'MODULE_REQUIRED');
    await ok('requires lift approvals -C', at('prod'));
    await edit(early[0], 'other');
    expect(originsOf(early[0].store.getRoot())).to.have.all.keys('content', 'news', 'other');
  });

  it("let a command write through the application's modules", async () => {
    configure('prod', 'requires: approvals');
    const owner = await join('approvals');
    expect(await command('set /news a=b -C', at('prod'))).to.include({ status: 0 });
    expect(owner.store.getRoot().hasChildNode('news')).to.equal(true);
  });

  it('let a member add and remove a mount for all', async () => {
    await release('v1', 'apps');
    const [owner, member] = [await join(), await join()];
    await member.addMount({ name: 'code', source: at('v1'), paths: ['/apps'] });
    await refusal(
      owner.store.update((root) => root.child('apps').setProperty('from', 'owner')),
      'MOUNT_READ_ONLY',
    );
    await owner.removeMount('code');
    await edit(member);
    expect(originsOf(member.store.getRoot())).to.have.all.keys('content', 'news');
  });
});
