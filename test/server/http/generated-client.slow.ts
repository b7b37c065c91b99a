/** A client is generated from the served document, compiled under `strict`, and run. */
import { symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { expect } from 'chai';
import openapiTS, { astToString } from 'openapi-typescript';
import ts from 'typescript';
import { ADMIN, NARROW, useSite } from './routes/site.js';

const PROGRAM = `
import createClient from 'openapi-fetch';
import type { paths } from './api.js';

export async function run(baseUrl: string, admin: string, narrow: string) {
  const as = (token: string) =>
    createClient<paths>({ baseUrl, headers: { authorization: 'Bearer ' + token } });
  const [api, nodes] = [as(admin), '/api/nodes/{path}' as const];
  const path = { path: '/content/a b/100%' };

  const made = await api.PATCH(nodes, {
    params: { path, header: { 'If-None-Match': '*' } },
    body: { set: { title: 'One', rank: 3, tags: ['x'], old: null,
      at: { type: 'Date', multiple: false, values: ['2026-01-01T00:00:00.000Z'] } } },
  });
  const tag = made.response.headers.get('etag')!;
  const edit = () =>
    api.PATCH(nodes, { params: { path, header: { 'If-Match': tag } }, body: { set: { rank: 4 } } });
  const unchanged = await api.GET(nodes, { params: { path, header: { 'If-None-Match': tag } } });
  const [fresh, stale] = [await edit(), await edit()];

  const top = await api.GET(nodes, { params: { path: { path: '/' }, query: { depth: 3, limit: 5 } } });
  const leaf = top.data!.children[0].children[0].children[0];
  const rank: string[] = leaf.props.rank.values;
  const again = await api.GET(nodes, { params: { path: { path: leaf.path } } });
  const secret = await as(narrow).GET(nodes, { params: { path: { path: 'content/secret' } } });

  const file = { path: { path: 'files/deep/a.txt' } };
  await api.PUT('/api/binaries/{path}', { params: file, body: 'abcdef', bodySerializer: (body) => body });
  const part = await api.GET('/api/binaries/{path}', {
    params: { ...file, query: { index: 0, direct: false }, header: { Range: 'bytes=1-2' } },
    parseAs: 'text',
  });

  const types: string[] = [];
  let cursor: string | undefined;
  do {
    const query = { from: made.data!.revision, limit: 2, cursor };
    const { data } = await api.GET('/api/diff', { params: { query } });
    types.push(...data!.changes.map((change) => change.after?.type ?? change.type));
    cursor = data!.next;
  } while (cursor);

  return {
    statuses: [unchanged, fresh, stale].map(({ response }) => response.status),
    rank, name: again.data?.name, secret: secret.error?.code, part: part.data, types,
  };
}

export function mistakes(api: ReturnType<typeof createClient<paths>>, node: import('./api.js').components['schemas']['Node']) {
  // @ts-expect-error a number is no string
  void api.GET('/api/history', { params: { query: { limit: '5' } } });
  // @ts-expect-error a child has a type
  void node.children[0].nonsense;
}
`;

describe('a client generated from the OpenAPI document', () => {
  const site = useSite();

  it('is typed, and reaches every level, with conditions and pages', async () => {
    await site.set('/content/secret', 'title', 'Hidden');
    const at = (name: string) => join(site.root, name);
    const types = astToString(await openapiTS(await site.json('/api/openapi.json')));
    await writeFile(at('api.ts'), types);
    await writeFile(at('program.ts'), PROGRAM);
    await writeFile(at('package.json'), '{"type":"module"}');
    await symlink(
      fileURLToPath(new URL('../../../node_modules', import.meta.url)),
      at('node_modules'),
    );
    const program = ts.createProgram([at('program.ts')], {
      strict: true,
      skipLibCheck: true,
      types: [],
      module: ts.ModuleKind.NodeNext,
      target: ts.ScriptTarget.ES2022,
    });
    const faults = ts.getPreEmitDiagnostics(program);
    expect(faults.map((each) => ts.flattenDiagnosticMessageText(each.messageText, '\n'))).to.eql(
      [],
    );
    program.emit();

    const { run } = await import(pathToFileURL(at('program.js')).href);
    expect(await run(site.server.url, ADMIN, NARROW)).to.eql({
      statuses: [304, 200, 412],
      rank: ['4'],
      name: '100%',
      secret: 'NOT_FOUND',
      part: 'bc',
      types: ['Long', 'nodeAdded', 'nodeAdded', 'nodeAdded', 'Binary', 'String'],
    });
  });
});
