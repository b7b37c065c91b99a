import { expect } from 'chai';
import { subscribe } from '../../../../index.js';
import { NARROW, useSite } from './site.js';

describe('history, diff, checkpoints and metrics over HTTP', () => {
  const site = useSite();

  it('pages through the history, and keeps messages from a narrow token', async () => {
    const made: string[] = [];
    for (const text of ['a', 'b', 'c']) made.push(await site.set('/page', 'text', text, text));
    const { entries } = await site.json('/api/history?limit=2');
    expect(entries.map(({ message, previous }) => [message, previous])).to.eql([
      ['c', made[1]],
      ['b', made[0]],
    ]);
    const older = await site.json(`/api/history?before=${made[1]}`);
    expect(older.entries[0].revision).to.equal(made[0]);
    expect(older.entries.at(-1)).not.to.have.property('previous');
    const narrow = await site.json('/api/history', { token: NARROW });
    expect(narrow.entries[0]).to.have.all.keys('revision', 'previous', 'date');
  });

  it('compares with a checkpoint until it is released', async () => {
    await site.set('/content/open', 'title', 'a');
    const { checkpoint } = await site.post('/api/checkpoints', {
      lifetime: '1h',
      properties: { a: 'b' },
    });
    expect((await site.json('/api/checkpoints')).checkpoints[0].properties).to.eql({ a: 'b' });
    await site.set('/content/open', 'title', 'b');
    await site.set('/content/secret', 'title', 'c');
    const diff = async (query: string, token?: string) => {
      const { changes, truncated } = await site.json(`/api/diff?from=${checkpoint}${query}`, {
        token,
      });
      return [changes.length, truncated];
    };
    expect(await diff('')).to.eql([3, false]);
    expect(await diff('&limit=2')).to.eql([2, true]);
    expect(await diff('&path=/content/secret')).to.eql([2, false]);
    expect(await diff('', NARROW)).to.eql([1, false]);
    expect(await diff('&path=/content/secret', NARROW)).to.eql([0, false]);
    const release = () => site.json(`/api/checkpoints/${checkpoint}`, { method: 'DELETE' });
    expect((await release()).released).to.equal(true);
    expect((await release()).status).to.equal(404);
  });

  it("counts commits and a subscription's lag", async () => {
    const metrics = async () => (await site.send('/metrics')).text();
    const commits = async () => Number(/^cns_commits_total (\d+)$/m.exec(await metrics())![1]);
    await (await subscribe(site.instance.store, 'search', () => undefined)).close();
    const before = await commits();
    for (const text of ['a', 'b']) await site.set('/page', 'text', text);
    expect(await commits()).to.equal(before + 2);
    expect(await metrics()).to.include('cns_subscription_lag_commits{subscription="search"} 2\n');
  });
});
