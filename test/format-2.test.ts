/**
 * Every release must open the instance in fixtures/format-2, and keep its requirement. Never write
 * it again: a new format gets a new folder.
 */
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './support/cli.js';
import { useFolder } from './support/files.js';
import { expectFormat2 } from './support/requirements.js';

describe('an instance stored in format 2', () => {
  const at = useFolder();

  it('shows its content, mount and history, and requires what it recorded', async () => {
    cpSync(join(ROOT, 'test/fixtures/format-2'), at(), { recursive: true });
    await expectFormat2(
      at('prod'),
      '2e4ac2ffb94fd85205647b06e13bec8d526a5a8495e2db4ea28f5d0f3e91a6bc',
      ['5-af0f8649a14ec290', '4-583cbe8a772e0fc8', '3-9615c3538f94b0ad'],
    );
  });
});
