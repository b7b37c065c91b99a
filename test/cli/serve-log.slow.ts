import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { setSchedules } from '../maintenance/schedule-support.js';
import { send } from '../server/http/guarded-site.js';
import { inTemporaryFolder, ok, ROOT } from '../support/cli.js';
import { until } from '../support/waiting.js';

const [ADMIN, EDITOR] = ['admin-s3cret', 'editor+s3cret/x'];
const NAME = 'ed"\n\u001b[2J\u202e';

describe('cns serve --log json, and schedules in a real process', () => {
  inTemporaryFolder();

  it('logs requests, warnings and maintenance as JSON lines without a token', async () => {
    await ok('init prod');
    const tokens = [{ name: NAME, token: EDITOR, role: 'write', read: { deny: ['/no*ne'] } }];
    appendFileSync('prod/mounts.yaml', `server: ${JSON.stringify({ tokens })}\n`);
    writeFileSync(
      'noisy.mjs',
      'process.on("SIGHUP", () => process.emitWarning("Noise")); export default [];',
    );
    const flags = ['--port', '0', '--json', '--log', 'json', '--module', resolve('noisy.mjs')];
    const argv = ['--import', 'tsx', 'cli/main.ts', '-C', resolve('prod'), 'serve', ...flags];
    const env = { ...process.env, CNS_TOKEN: ADMIN };
    const child = spawn(process.execPath, argv, { cwd: ROOT, env });
    const closed = once(child, 'close');
    let stderr = '';
    child.stderr.setEncoding('utf8').on('data', (chunk) => (stderr += chunk));
    try {
      const { url } = JSON.parse((await once(child.stdout, 'data'))[0]);
      await send(url, 'PATCH /api/nodes/a%0A%22b', { token: EDITOR, body: { message: ADMIN } });
      await send(url, `GET /api/nodes/?access_token=${ADMIN}`, { token: 'wrong-s3cret' });
      await send(url, `GET /api/nodes/${encodeURIComponent(EDITOR)}`, { token: ADMIN });
      await send(url, 'GET /healthz', { headers: { host: 'other.example' } });
      await setSchedules('prod', '{ backup: { every: 1h, to: ../backup } }');
      child.kill('SIGHUP');
      await until(() => stderr.includes('MAINTENANCE_') || child.exitCode !== null);
    } finally {
      child.kill();
    }
    expect(await closed).to.eql([0, null]);

    expect(stderr).not.to.include('s3cret').and.not.include('\u001b').and.not.include('\u202e');
    const lines = stderr
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));
    const of = (event: string) => lines.filter((line) => line.event === event);
    expect(
      of('request').map((one) => [one.method, one.path, one.status, one.user, one.code]),
    ).to.eql([
      ['PATCH', '/api/nodes/a%0A%22b', 200, NAME, undefined],
      ['GET', '/api/nodes/', 401, undefined, 'UNAUTHENTICATED'],
      ['GET', '/api/nodes/[token]', 404, 'admin', 'NOT_FOUND'],
      ['GET', '/healthz', 403, undefined, 'ACCESS_DENIED'],
    ]);
    expect(
      of('warning')
        .map(({ message }) => message)
        .join(),
    )
      .to.include('/no*ne')
      .and.include('Noise');
    expect(of('notice').at(-1)).to.include({ level: 'info', code: 'MAINTENANCE_DONE' });
  });

  it('keeps no process alive, though the instance is never closed', async () => {
    await ok('init idle');
    await setSchedules('idle', '{ gc: { every: 1s } }');
    const script = `await (await import('${pathToFileURL(resolve(ROOT, 'index.ts'))}')).openInstance(process.argv[1]);`;
    const argv = ['--import', 'tsx', '--input-type=module', '-e', script, resolve('idle')];
    const child = spawn(process.execPath, argv, { cwd: ROOT, timeout: 120_000 });
    expect(await once(child, 'close')).to.eql([0, null]);
  });
});
