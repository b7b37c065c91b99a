import { expect } from 'chai';
import { buildSite, head, inTemporaryFolder, json, ok, refused } from '../support/cli.js';

describe('cns watch --no-follow', () => {
  const watch = '-C prod watch --no-follow';
  let since: string;
  inTemporaryFolder();
  before(async () => {
    await buildSite();
    since = await head('prod');
    await ok('-C prod set /content/news n={Long}1');
    await ok('-C prod mv /content/news /content/blog');
    await ok('-C prod set /conf on=yes');
  });

  it('prints a line a change, with the revisions that log lists newest first', async () => {
    const [third, second, first] = (await json('-C prod log')).map(({ revision }) => revision);
    const lines = (await ok(`${watch} --since ${since}`)).filter((l) => !l.includes(':childOrder'));
    expect(lines).to.deep.equal([
      `${first}  + /content/news`,
      `${first}  + /content/news  n={Long}1`,
      `${second}  > /content/blog  from /content/news`,
      `${third}  + /conf  on=yes`,
    ]);
  });

  it('keeps to a path, and stops at a head that lies outside it', async () => {
    const changes = await json(`${watch} /content/news --since ${since}`);
    expect(changes.map(({ type }) => type)).to.deep.equal([
      'nodeAdded',
      'propertyAdded',
      'nodeRemoved',
    ]);
    expect(changes[1]).to.deep.equal({
      revision: changes[0].revision,
      type: 'propertyAdded',
      path: '/content/news',
      mount: '<default>',
      name: 'n',
      after: { type: 'Long', multiple: false, values: ['1'] },
    });
  });

  it('prints nothing from the head, and starts at a checkpoint too', async () => {
    expect(await ok(watch)).to.deep.equal([]);
    const [checkpoint] = await ok('-C prod checkpoint create');
    await ok('-C prod set /conf on=no');
    expect(await ok(`${watch} --since ${checkpoint}`)).to.deep.equal([
      `${await head('prod')}  ~ /conf  on=yes -> no`,
    ]);
  });

  it('refuses what it cannot replay', async () => {
    await refused('REVISION_NOT_FOUND', '-C prod watch --since yesterday');
    await refused('NOT_AN_INSTANCE', '-C nowhere watch');
    await ok('clone prod copy');
    const message = await refused('REVISION_EXPIRED', `-C copy watch --since ${since}`);
    expect(message).to.include(`oldest is ${await head('copy')}`);
  });
});
