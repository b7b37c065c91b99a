import { expect } from 'chai';
import { blocksOf, eventsUntil, NARROW, useSite } from './site.js';

describe('GET /api/events', () => {
  const site = useSite();
  const paths = (events) => events.flatMap(({ changes }) => changes.map(({ path }) => path));

  it('filters, and keeps any text as data', async () => {
    const text = '<script>"\n\nid: 1\r\ndata: x';
    const response = await site.send('/api/events?path=/a&path=/b&type=propertyAdded');
    await site.set('/a', 'text', text, text);
    await site.set('/c', 'text', 'other');
    const events = await eventsUntil(response, await site.set('/b', 'text', 'last'));
    expect(paths(events)).to.eql(['/a', '/b']);
    expect([events[0].info.message, ...events[0].changes[0].after.values]).to.eql([text, text]);
  });

  it('leaves out what the token may not read', async () => {
    const since = await site.set('/content/open', 'title', 'a');
    await site.set('/content/secret', 'title', 'b');
    await site.set('/content/open', 'key', 'c');
    const last = await site.set('/content/open', 'title', 'd');
    const response = await site.send(`/api/events?since=${since}`, { token: NARROW });
    expect((await eventsUntil(response, last)).map(({ revision }) => revision)).to.eql([last]);
  });

  it('marks an event that is cut short', async () => {
    const response = await site.send('/api/events?limit=2');
    await site.set('/a/b/c', 'title', 'a');
    const events = await eventsUntil(response, await site.set('/a', 'long', 'x'.repeat(300_000)));
    const sizes = events.map(({ changes, truncated }) => [changes.length, truncated]);
    expect(sizes).to.eql([
      [2, true],
      [0, true],
    ]);
  });

  it('refuses a bad filter or place before it starts', async () => {
    expect((await site.json('/api/events?type=none')).status).to.equal(400);
    const headers = { 'last-event-id': 'none' };
    expect((await site.json('/api/events', { headers })).code).to.equal('REVISION_NOT_FOUND');
  });

  it('gives a place at once, and ends when the server closes', async () => {
    const blocks = blocksOf(await site.send('/api/events'));
    expect((await blocks.next()).value.id).to.equal(site.instance.store.getRoot().revision);
    await site.server.close();
    expect((await blocks.next()).done).to.equal(true);
  });
});
