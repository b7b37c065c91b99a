/** The server behind a real nginx that compresses, and so makes every `ETag` weak. */
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect } from 'chai';
import { freePort } from '../../support/postgres-server.js';
import { until } from '../../support/waiting.js';
import { ADMIN, useSite } from './routes/site.js';

describe('behind nginx with gzip', () => {
  let nginx: ChildProcess, url: string;
  // Before the site's folder goes.
  afterEach(async () => {
    if (nginx.kill()) await once(nginx, 'exit');
  });
  const site = useSite();
  const send = (method: string, route: string, headers = {}, body?: string) =>
    fetch(url + route, { method, body, headers: { authorization: `Bearer ${ADMIN}`, ...headers } });
  const tagOf = async (route: string) => {
    const { headers } = await send('GET', route);
    expect(headers.get('content-encoding')).to.equal('gzip');
    expect(headers.get('etag')).to.match(/^W\//);
    return headers.get('etag')!;
  };

  beforeEach(async () => {
    const port = await freePort();
    url = `http://127.0.0.1:${port}`;
    const folders = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
    await writeFile(
      join(site.root, 'nginx.conf'),
      `daemon off; master_process off; pid nginx.pid; events {}
      http {
        access_log off; ${folders.map((name) => `${name}_temp_path ${name};`).join(' ')}
        gzip on; gzip_types *; gzip_min_length 1;
        server {
          listen 127.0.0.1:${port};
          location / { proxy_pass ${site.server.url}; proxy_set_header Host $http_host; }
        }
      }`,
    );
    nginx = spawn('nginx', ['-p', site.root, '-c', 'nginx.conf', '-e', 'stderr'], {
      stdio: 'inherit',
      env: { PATH: `${process.env.PATH}:/usr/sbin` },
    });
    await once(nginx, 'spawn');
    await until(() => {
      expect(nginx.exitCode, 'nginx has ended').to.equal(null);
      return fetch(`${url}/healthz`).then(Boolean, () => false);
    });
  });
  it('takes an echoed tag for what it names, on every route with conditions', async () => {
    await site.set('/content/news', 'title', 'Hello');
    await send('PUT', '/api/binaries/files/a', {}, 'first');
    const [node, file] = ['/api/nodes/content%2Fnews', '/api/binaries/files%2Fa'];
    for (const [read, method, route, body] of [
      [node, 'PATCH', node, '{"set":{"title":"Patched"}}'],
      [node, 'PUT', node, '{"props":{"title":"Put"}}'],
      ['/api/nodes/', 'POST', '/api/commit', '+"/other":{}'],
      [file, 'PUT', file, 'second'],
      [node, 'DELETE', node],
    ]) {
      const tag = await tagOf(read);
      const status = async (header: string) =>
        (await send(method, route, { [header]: tag }, body)).status;
      expect((await send('GET', read, { 'if-none-match': tag })).status).to.equal(304);
      const statuses = [await status('if-none-match'), await status('if-match')];
      expect([...statuses, await status('if-match')], `${method} ${route}`).to.eql([412, 200, 412]);
    }
  });
});
