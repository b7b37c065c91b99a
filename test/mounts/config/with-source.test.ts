import { expect } from 'chai';
import { sourceEdit } from '../../../instance/mounts/config-edit.js';
import { parseConfig, resolveConfig } from '../../../mounts/config/config.js';
import { refusal } from '../../support/files.js';

async function swap(file, text, source) {
  const document = await parseConfig(file, text);
  const edited = await sourceEdit('b', source)(document, resolveConfig(document));
  return { edited, mounts: resolveConfig(await parseConfig(file, edited)).mounts };
}

describe("replacing a mount's source in the file", () => {
  const first = 'mounts:\n  - &a {name: a, source: &s /old, paths: /a} # note\n';

  for (const [form, text, file = '/i/mounts.yaml'] of [
    ['a flow mapping', `${first}  - {name: b, source: '/x', paths: /b}`],
    ['an alias', `${first}  - {name: b, source: *s, paths: /b}`],
    ['a merge key', `${first}  - {<<: *a, name: b, paths: /b}`],
    ['a block scalar', `${first}  - name: b\n    source: >-\n      /x\n    paths: /b\n`],
    [
      'JSON',
      '{"mounts": [{"name": "a", "source": "/old", "paths": "/a"}, // note\n' +
        '{"name": "b", "source": "/x", "paths": "/b"},]}',
      '/i/mounts.json',
    ],
  ]) {
    it(`changes that one value in ${form}, whatever its characters`, async () => {
      const source = '/new: "a", #b} ${C}';
      const { edited, mounts } = await swap(file, text, source);
      expect(mounts.map((mount) => mount.source)).to.deep.equal(['/old', source]);
      expect(edited).to.include(' note');
    });
  }

  it('refuses a value that another mount shares', async () => {
    const text =
      'mounts: [{name: b, source: &s /old, paths: /b}, {name: c, source: *s, paths: /c}]';
    await refusal(swap('/i/mounts.yaml', text, '/new'), 'INVALID_CONFIG');
  });
});
