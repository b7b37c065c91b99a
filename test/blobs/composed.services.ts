import { S3DataStore } from '../../blobs/s3/s3-data-store.js';
import { s3Server } from '../support/s3-server.js';
import { composedInstances } from './composed-instance-suite.js';
import { composedStores } from './composed-suite.js';

describe('on a real S3 server', function () {
  this.timeout(180_000);
  before(s3Server);
  composedStores(
    'S3',
    async () => new S3DataStore(await (await s3Server()).bucket()),
    process.env.FULL_SIZE ? 24 : 2,
  );
  composedInstances('S3', async () => ({ s3: await (await s3Server()).bucket() }));
});
