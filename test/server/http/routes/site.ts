/** A served instance with a token that may not read `/content/secret`. */
import { appendFile, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ensureNode } from '../../../../api/edits.js';
import { serve, type Server } from '../../../../server/http/server.js';
import {
  initInstance,
  openInstance,
  type Instance,
  type InstanceOptions,
} from '../../../../index.js';

export const [ADMIN, NARROW] = ['admin-token-0123456789', 'narrow-token-0123456789'];
export const GLOBS = 'globs-token-0123456789';

const TOKENS = `
server:
  tokens:
    - { name: narrow, token: ${NARROW}, role: write, read: { deny: [/content/secret, /content/open/key] } }
    - { name: globs, token: ${GLOBS}, role: write, read: { deny: ['**/secret', '/shops/*/keys'] } }
`;

export class Site {
  root!: string;
  instance!: Instance;
  server!: Server;
  /** Those that the server gave as it started. */
  warnings: string[] = [];

  async start(dir: string, modules?: InstanceOptions['modules']): Promise<void> {
    await this.stop();
    this.warnings = [];
    if (dir !== this.instance?.dir) await appendFile(join(dir, 'mounts.yaml'), TOKENS);
    this.instance = await openInstance(dir, { durability: 'process', modules });
    const { emitWarning } = process;
    process.emitWarning = (warning) => void this.warnings.push(String(warning));
    try {
      this.server = await serve(this.instance, { port: 0, token: ADMIN });
    } finally {
      process.emitWarning = emitWarning;
    }
  }

  async stop(): Promise<void> {
    await this.server?.close();
    await this.instance?.close();
  }

  async set(path: string, name: string, value: any, message?: string): Promise<string> {
    const edit = (root) => ensureNode(root, path).setProperty(name, value);
    return (await this.instance.store.update(edit, { message })).revision;
  }

  send(route: string, { token = ADMIN, headers = {}, ...init }: any = {}): Promise<Response> {
    const all = { authorization: `Bearer ${token}`, ...headers };
    return fetch(this.server.url + route, { ...init, headers: all });
  }

  async json(route: string, init?: any): Promise<any> {
    return (await this.send(route, init)).json();
  }

  post(route: string, body: object): Promise<any> {
    return this.json(route, { method: 'POST', body: JSON.stringify(body) });
  }
}

export function useSite(prepare = (dir: string) => initInstance(dir)): Site {
  const site = new Site();
  beforeEach(async () => {
    site.root = await mkdtemp(join(tmpdir(), 'cns-routes-'));
    await prepare(join(site.root, 'prod'));
    await site.start(join(site.root, 'prod'));
  });
  afterEach(async () => {
    await site.stop();
    await rm(site.root, { recursive: true, force: true });
  });
  return site;
}

/** Each block of a stream, with its `data` parsed. Leaving the loop disconnects. */
export async function* blocksOf(response: Response): AsyncGenerator<{ id: string; data?: any }> {
  let rest = '';
  for await (const text of response.body!.pipeThrough(new TextDecoderStream())) {
    const blocks = (rest + text).split('\n\n');
    rest = blocks.pop()!;
    for (const block of blocks) {
      const data = /^data: ([^\n]*)/m.exec(block)?.[1];
      yield { id: /^id: (.*)/m.exec(block)![1], data: data && JSON.parse(data) };
    }
  }
}

export async function eventsUntil(response: Response, last: string): Promise<any[]> {
  const events: any[] = [];
  for await (const { id, data } of blocksOf(response)) {
    if (data) events.push(data);
    if (id === last) break;
  }
  return events;
}
