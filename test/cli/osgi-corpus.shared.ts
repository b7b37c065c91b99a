import { join } from 'node:path';
import { expect } from 'chai';
import { initFromOsgi } from '../../index.js';
import { cns, inTemporaryFolder, ROOT } from '../support/cli.js';

const permissions = (name) => `/jcr:system/rep:permissionStore/oak:mount-${name}-default`;
const LIBS = { libs: ['/libs', '/apps', permissions('libs')] };
const SEED = { libs: ['/libs', '/apps'] };
const REFERENCES = { crossMountReferences: true };
const FEW = { ...REFERENCES, uniqueValues: false };
const ALL = {
  ...REFERENCES,
  forbiddenNodeTypes: ['mix:referenceable', 'mix:versionable'],
  excludedNodeTypes: ['nt:resource'],
};

describe('the corpus of OSGi configurations', () => {
  inTemporaryFolder();

  for (const [source, paths, checks] of [
    ['oak/compat', LIBS, ALL],
    ['oak/multi-mounts', { apps: ['/apps', permissions('apps')], libs: ['/libs'] }, ALL],
    ['oak/segment', {}, {}],
    ['oak/s3', {}, {}],
    ['starter', LIBS, FEW],
    ['kickstart', LIBS, FEW],
    ['kickstart/runtime', LIBS, FEW],
    ['kickstart/feature-two-headed-runtime.json', LIBS, FEW],
    ['kickstart/seed', SEED, REFERENCES],
    ['kickstart/feature-two-headed-seed.json', SEED, REFERENCES],
  ] as const) {
    it(`loads ${source}`, async () => {
      const dir = source.replace('/', '-');
      const result = await initFromOsgi(dir, join(ROOT, '../shared/corpus/osgi', source));
      const found = Object.fromEntries(result.mounts.map((mount) => [mount.name, mount.paths]));
      expect(found).to.deep.equal(paths);
      expect(result.checks).to.deep.equal(checks);
      // The new releases are empty, which the first writer points out.
      const { status, stderr } = await cns(`-C ${dir} set /content a=1`);
      expect(status).to.equal(0);
      expect(stderr).to.match(/^(Warning: Mount "\w+" shows nothing at .*\n)*$/);
      expect(stderr === '').to.equal(result.mounts.length === 0);
    });
  }
});
