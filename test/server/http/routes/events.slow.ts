import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { get, type ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { expect } from 'chai';
import { ADMIN, blocksOf, eventsUntil, useSite } from './site.js';
import { until } from '../../../support/waiting.js';

describe('event streams under strain', function () {
  this.timeout(120_000);
  const site = useSite();

  it('misses and repeats nothing over 100 reconnections during 10,000 commits', async () => {
    const [made, heard]: string[][] = [[], []];
    let place = site.instance.store.getRoot().revision;
    let connections = 0;
    async function write(): Promise<void> {
      for (let count = 0; count < 10_000; count++) {
        // Keeps the reconnections among the commits, and some commits between connections.
        while (count >= (connections + 1) * 99) await turn();
        made.push(await site.set('/counter', 'count', count));
      }
    }
    async function read(): Promise<void> {
      while (connections <= 100) {
        const response = await site.send('/api/events', { headers: { 'last-event-id': place } });
        const goal = ++connections > 100 ? 10_000 : connections * 99 - ((connections * 37) % 90);
        for await (const { id, data } of blocksOf(response)) {
          place = id;
          if (data && heard.push(data.revision) >= goal) break;
        }
      }
    }
    await Promise.all([write(), read()]);
    expect(heard).to.have.length(10_000).and.eql(made);
    await until(async () =>
      /^cns_event_streams 0$/m.test(await (await site.send('/metrics')).text()),
    );
  });

  it('holds one event for a client that stops reading, which later gets them all', async () => {
    const [commits, size] = [300, 50_000];
    let outgoing!: ServerResponse;
    const onRequest = (message) => void (outgoing = message.response);
    subscribe('http.server.request.start', onRequest);
    const headers = { authorization: `Bearer ${ADMIN}` };
    const [stalled] = await once(get(`${site.server.url}/api/events`, { headers }), 'response');
    unsubscribe('http.server.request.start', onRequest);

    const since = site.instance.store.getRoot().revision;
    const made: string[] = [];
    while (made.length < commits) {
      made.push(await site.set('/page', 'text', `${made.length}`.padEnd(size)));
    }
    const last = made.at(-1)!;
    // Once another client has them all, the server has had time to send them to this one.
    await eventsUntil(await site.send(`/api/events?since=${since}`), last);
    expect(outgoing.writableNeedDrain).to.equal(true);
    expect(outgoing.writableLength).to.be.below(4 * size);

    const events = await eventsUntil(new Response(Readable.toWeb(stalled) as any), last);
    expect(events.map(({ revision }) => revision)).to.eql(made);
  });
});
