/** The clients of the HTTP workloads, in a process of their own. It answers each task that it is sent. */
import { Buffer } from 'node:buffer';
import { once } from 'node:events';
import { Agent, request, type IncomingMessage } from 'node:http';
import { connect } from 'node:net';
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';

export interface Load {
  url: string;
  token: string;
  paths: string[];
  seconds: number;
}

/** On bare sockets: Node's own client would be slower than the server. */
async function reads({ url, token, paths, seconds, connections }: Load & { connections: number }) {
  const { hostname, host, port } = new URL(url);
  const head = `HTTP/1.1\r\nHost: ${host}\r\nAuthorization: Bearer ${token}\r\n\r\n`;
  const started = performance.now();
  const totals = { count: 0, errors: 0 };
  let next = 0;
  async function connection() {
    const socket = connect(Number(port), hostname).setEncoding('latin1');
    const ask = () => socket.write(`GET ${paths[next++ % paths.length]} ${head}`);
    let text = '';
    socket.on('data', (chunk) => {
      text += chunk;
      const end = text.indexOf('\r\n\r\n');
      if (end < 0 || text.length < end + 4 + Number(/content-length: (\d+)/i.exec(text)![1]))
        return;
      totals[text.startsWith('HTTP/1.1 200') ? 'count' : 'errors']++;
      text = '';
      if (performance.now() - started < seconds * 1000) ask();
      else socket.end();
    });
    ask();
    await once(socket, 'close');
  }
  await Promise.all(Array.from({ length: connections }, connection));
  return { ...totals, seconds: (performance.now() - started) / 1000 };
}

async function mixed({ url, token, paths, seconds, streams }: Load & { streams: number }) {
  const agent = new Agent({ keepAlive: true });
  const totals = { requests: 0, errors: 0, events: 0 };
  const revisions: string[] = [];
  async function open(method: string, path: string, body?: string): Promise<IncomingMessage> {
    const headers = { authorization: `Bearer ${token}` };
    const sent = request(url + path, { method, agent, headers }).end(body);
    const [response] = await once(sent, 'response');
    if (response.statusCode >= 300) totals.errors++;
    return response.on('error', () => totals.errors++);
  }
  async function call(...args: Parameters<typeof open>) {
    const body = Buffer.concat(await (await open(...args)).toArray());
    totals.requests++;
    return body;
  }

  const json = async (body: Promise<Buffer>) => JSON.parse(String(await body));

  let serial = 0;
  const page = () => paths[serial++ % paths.length];
  const upload = () => call('PUT', '/api/binaries/content/upload', `${serial++}`.padEnd(65536));
  await upload();
  const feeds = await Promise.all(
    Array.from({ length: streams }, async (_, index) => {
      const response = await open('GET', `/api/events${index % 2 ? '?path=/content' : ''}`);
      const feed = { count: 0, last: undefined as string | undefined, rest: '' };
      response.setEncoding('utf8').on('data', (chunk) => {
        const blocks = (feed.rest + chunk).split('\n\n');
        feed.rest = blocks.pop()!;
        for (const block of blocks.filter((each) => each.includes('\ndata: '))) {
          feed.last = block.slice('id: '.length, block.indexOf('\n'));
          feed.count++;
        }
      });
      return feed;
    }),
  );

  const until = performance.now() + seconds * 1000;
  const repeat = async (work: () => Promise<unknown>) => {
    do await work();
    while (performance.now() < until);
  };
  const edit = () => {
    const title = { type: 'String', multiple: false, values: [`Edit ${serial}`] };
    return call('PATCH', page(), JSON.stringify({ set: { 'jcr:title': title } }));
  };
  await Promise.all([
    ...Array.from({ length: 8 }, () => repeat(() => call('GET', page()))),
    repeat(async () => {
      revisions.push((await json(revisions.length % 20 === 19 ? upload() : edit())).revision);
    }),
    repeat(async () => {
      const { entries } = await json(call('GET', '/api/history?limit=10'));
      await call('GET', `/api/diff?from=${entries[0].previous}&to=${entries[0].revision}`);
      const statement = "SELECT * FROM [nt:base] WHERE ISCHILDNODE('/content')";
      await call('POST', '/api/query', JSON.stringify({ statement, limit: 10 }));
      await call('GET', '/api/binaries/content/upload');
      await call('GET', '/metrics');
    }),
  ]);
  const isWhole = ({ count, last }: (typeof feeds)[number]) =>
    count === revisions.length && last === revisions.at(-1);
  for (let wait = 0; wait < 3000 && !feeds.every(isWhole); wait++) await sleep(10);
  const events = feeds.reduce((sum, { count }) => sum + count, 0);
  return { ...totals, events, commits: revisions.length, whole: feeds.filter(isWhole).length };
}

const clients = { reads, mixed };
export type Clients = typeof clients;

process.on(
  'message',
  async (task: Load & { kind: keyof Clients; connections: number; streams: number }) =>
    process.send!(await clients[task.kind](task)),
);
process.on('disconnect', () => process.exit());
