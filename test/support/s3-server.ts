/** OpenStack Swift with its S3 layer, on loopback. One server serves a whole process. */
import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';
import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

process.env.AWS_EC2_METADATA_DISABLED = 'true';
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';

const KEYS = { accessKey: 'cns:tester', secretKey: 'not-to-be-shown-7f3a' };
const BACKENDS = ['account', 'container', 'object'];
const FILTERS = 'catch_errors gatekeeper memcache listing_formats s3api tempauth copy slo dlo';

/** Both the options of `S3DataStore` and the `s3` mapping of `mounts.yaml`. */
export type Bucket = typeof KEYS & { bucket: string; endpoint: string; region: string };

export interface S3Server {
  readonly endpoint: string;
  readonly client: S3Client;
  /** Makes an empty bucket. */
  bucket(): Promise<Bucket>;
}

let started: Promise<S3Server> | undefined;

/** Starts the server at the first call, in some seconds. It stops when the process exits. */
export function s3Server(): Promise<S3Server> {
  return (started ??= start());
}

async function freePorts(count: number): Promise<number[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((each) => new Promise((done) => each.once('listening', done))));
  const ports = servers.map((each) => (each.address() as AddressInfo).port);
  await Promise.all(servers.map((each) => new Promise((done) => each.close(done))));
  return ports;
}

function ini(sections: Record<string, object>): string {
  const lines = Object.entries(sections).flatMap(([name, values]) => [
    `[${name}]`,
    ...Object.entries(values).map(([key, value]) => `${key} = ${value}`),
  ]);
  return `${lines.join('\n')}\n`;
}

function proxySections(cachePort: number): Record<string, object> {
  const settings = {
    memcache: { memcache_servers: `127.0.0.1:${cachePort}` },
    s3api: { location: 'us-east-1' },
    tempauth: { user_cns_tester: `${KEYS.secretKey} .admin` },
  };
  const filters = FILTERS.split(' ').map((name) => [
    `filter:${name}`,
    { use: `egg:swift#${name}`, ...settings[name] },
  ]);
  return {
    'pipeline:main': { pipeline: `${FILTERS} proxy-server` },
    'app:proxy-server': { use: 'egg:swift#proxy', account_autocreate: true, node_timeout: 120 },
    ...Object.fromEntries(filters),
  };
}

/** One interpreter builds the rings and forks the servers, since loading Swift is the slow part. */
const LAUNCHER = `
import os, sys
from swift.common.ring import RingBuilder
from swift.common.wsgi import run_wsgi
import swift.proxy.server, swift.obj.server, swift.container.server, swift.account.server
for name, port in zip(${JSON.stringify(BACKENDS)}, sys.argv[1:]):
    ring = RingBuilder(2, 1, 1)
    ring.add_dev(dict(region=1, zone=1, ip='127.0.0.1', port=int(port), device='disk', weight=1,
                      replication_ip='127.0.0.1', replication_port=int(port)))
    ring.rebalance()
    ring.get_ring().save(name + '.ring.gz')
for name in ${JSON.stringify([...BACKENDS, 'proxy'])}:
    if os.fork() == 0:
        os.setsid = lambda: None
        sys.exit(run_wsgi(os.path.abspath(name + '.conf'), name + '-server', verbose=True))
os.wait()
`;

async function start(): Promise<S3Server> {
  execFileSync('sh', ['-c', 'command -v swift-proxy-server && command -v memcached']);
  const dir = fs.mkdtempSync(join(tmpdir(), 'cns-s3-'));
  fs.mkdirSync(join(dir, 'devices', 'disk'), { recursive: true });
  const [cachePort, logPort, ...ports] = await freePorts(6);
  for (const [index, name] of [...BACKENDS, 'proxy'].entries()) {
    const DEFAULT = {
      bind_ip: '127.0.0.1',
      bind_port: ports[index],
      workers: 0,
      user: userInfo().username,
      swift_dir: dir,
      devices: join(dir, 'devices'),
      recon_cache_path: dir,
      mount_check: false,
      disable_fallocate: true,
      log_level: 'ERROR',
      log_udp_host: '127.0.0.1',
      log_udp_port: logPort,
    };
    const backend = {
      'pipeline:main': { pipeline: `${name}-server` },
      [`app:${name}-server`]: { use: `egg:swift#${name}` },
    };
    const sections = name === 'proxy' ? proxySections(cachePort) : backend;
    fs.writeFileSync(join(dir, `${name}.conf`), ini({ DEFAULT, ...sections }));
  }

  const log = fs.openSync(join(dir, 'log'), 'a');
  const run = (command: string, ...args: unknown[]): ChildProcess =>
    spawn(command, args.map(String), { cwd: dir, detached: true, stdio: ['ignore', log, log] });
  const children = [
    run('memcached', '-u', 'nobody', '-l', '127.0.0.1', '-p', cachePort, '-U', 0),
    run('/usr/bin/python3', '-c', LAUNCHER, ...ports),
  ];
  for (const child of children) child.unref();
  process.once('exit', () => {
    for (const { pid } of children) {
      try {
        process.kill(-pid!, 'SIGKILL');
      } catch {
        // It has ended already.
      }
    }
    fs.rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
  });
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(130));

  const endpoint = `http://127.0.0.1:${ports[3]}`;
  const region = 'us-east-1';
  const client = new S3Client({
    endpoint,
    region,
    forcePathStyle: true,
    credentials: { accessKeyId: KEYS.accessKey, secretAccessKey: KEYS.secretKey },
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
  });
  async function bucket(): Promise<Bucket> {
    const name = `test-${randomUUID()}`;
    await client.send(new CreateBucketCommand({ Bucket: name }));
    return { bucket: name, endpoint, region, ...KEYS };
  }
  for (const deadline = Date.now() + 120_000; ; await sleep(200)) {
    try {
      await bucket();
      return { endpoint, client, bucket };
    } catch (cause) {
      if (Date.now() < deadline && children.every(({ exitCode }) => exitCode === null)) continue;
      throw new Error(`Swift did not start:\n${fs.readFileSync(join(dir, 'log'))}`, { cause });
    }
  }
}
