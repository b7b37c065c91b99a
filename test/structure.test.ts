/** The rules of `npm run structure`, on a small source tree that breaks each of them. */
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { cruise, type ICruiseResult } from 'dependency-cruiser';
import config from '../.dependency-cruiser.js';

const IMPORTED = [
  'index.ts',
  'core/base/errors.ts',
  'core/engine/engine.ts',
  'composite/layout.ts',
  'observation/observe.ts',
  'cli/main.ts',
  'test/support/trees.ts',
];

const CASES: [file: string, code: string, broken: string[]][] = [
  ['cli/a.ts', "import '../core/base/errors.js'", []],
  ['core/tree/a.ts', "import '../base/errors.js'; import 'node:crypto'", []],
  ['blobs/a.ts', "import 'node:fs'", []],
  ['mounts/config/a.ts', "import '../../composite/layout.js'", ['folder-order']],
  ['blobs/b.ts', "export * from '../observation/observe.js'", ['folder-order']],
  ['transfer/a.ts', "await import('../cli/main.js')", ['folder-order']],
  ['api/a.ts', "export { a } from '../index.js'", ['folder-order']],
  [
    'core/a.ts',
    "import 'node:fs/promises'; import 'level'",
    ['core-does-no-io', 'core-does-no-io'],
  ],
  ['cli/b.ts', "import '../test/support/trees.js'", ['folder-order']],
  ['core/tree/b.ts', "import '../engine/engine.js'", ['folder-order']],
  ['instance/a.ts', "import '../core/engine/engine.js'", []],
  ['query/a.ts', "import type { A } from '../core/engine/engine.js'", ['engine-is-private']],
  ['server/a.ts', "import type { A } from './b.js'", ['no-cycle']],
  ['core/tree/c.ts', "import './d.js'", []],
];

describe('the rules for folders', () => {
  let baseDir: string, result: ICruiseResult;

  before(async () => {
    baseDir = mkdtempSync(join(tmpdir(), 'cns-structure-'));
    const files = [
      ...IMPORTED.map((file) => [file, '']),
      ...CASES,
      ['server/b.ts', "import './a.js'"],
      ['core/tree/d.ts', "import './c.js'"],
    ];
    for (const [file, code] of files) {
      mkdirSync(dirname(join(baseDir, file)), { recursive: true });
      writeFileSync(join(baseDir, file), code);
    }
    const options = { ...config.options, baseDir, ruleSet: config, validate: true };
    result = (await cruise(['.'], options)).output as ICruiseResult;
  });
  after(() => rmSync(baseDir, { recursive: true }));

  for (const [file, code, broken] of CASES) {
    it(`${broken.length > 0 ? 'refuse' : 'allow'} ${code} in ${file}`, () => {
      const { dependencies } = result.modules.find(({ source }) => source === file)!;
      const names = dependencies.flatMap(({ rules = [] }) => rules.map(({ name }) => name));
      expect(names).to.deep.equal(broken);
    });
  }
});
