import { expect } from 'chai';
import { AccessRules } from '../../../../api/session/access.js';
import { atOnce } from '../../../../core/base/steps.js';
import { DiffPages, parseCursor, type Diff } from '../../../../server/http/diff-pages.js';
import { ADMIN, GLOBS, NARROW, useSite } from './site.js';

describe('a paged diff', function () {
  this.timeout(60_000);
  const site = useSite();
  const head = () => site.instance.store.getRoot().revision;

  async function pagesOf(query: string, token = ADMIN, between = async () => {}) {
    const pages: any[] = [];
    for (let cursor = ''; ; await between()) {
      const page = await site.json(`/api/diff?${query}${cursor}`, { token });
      pages.push(page.changes);
      expect(page.truncated).to.equal(page.next !== undefined);
      if (!page.next) return pages;
      cursor = `&cursor=${page.next}`;
    }
  }

  it('lists 12,000 removed siblings, while commits go on and the server restarts', async () => {
    const names = Array.from({ length: 12_000 }, (_, index) => `n${10_000 + index}`);
    await site.instance.store.update((root) =>
      names.forEach((name) => root.child('a').child(name)),
    );
    const from = head();
    await site.instance.store.update((root) => {
      for (const name of names) root.child('a').child(name).remove();
    });
    let page = 0;
    const pages = await pagesOf(`from=${from}`, ADMIN, async () => {
      await site.set(`/a/${names[page++]}`, 'back', true);
      if (page === 5) await site.start(site.instance.dir);
    });
    expect(pages).to.have.length(12);
    expect(pages.flat().map(({ type, path }) => type + path)).to.eql(
      names.map((name) => `nodeRemoved/a/${name}`),
    );
  });

  it('gives each token the changes of its one page, and takes no other cursor', async () => {
    const from = head();
    for (const path of ['open', 'secret', 'x/secret', 'z']) {
      for (const name of ['a', 'key']) await site.set(`/content/${path}`, name, 1);
    }
    for (const token of [ADMIN, NARROW, GLOBS]) {
      const [whole] = await pagesOf(`from=${from}`, token);
      expect((await pagesOf(`from=${from}&limit=1`, token)).flat()).to.eql(whole);
    }
    const { next } = await site.json(`/api/diff?from=${from}&limit=6`);
    const rest = `/api/diff?from=${from}&cursor=${next}`;
    expect(await site.json(rest)).to.eql(await site.json(rest));
    for (const [route, token] of [
      [rest, NARROW],
      [`${rest}&path=/content`, ADMIN],
      [`${rest}&to=${from}`, ADMIN],
      [`${rest}x`, ADMIN],
    ]) {
      expect((await site.json(route, { token })).code, route).to.equal('INVALID_ARGUMENT');
    }
  });

  it('reads each change once, and gets past one that no answer can hold', () => {
    let read = 0;
    const large = { type: 'String', isArray: false, value: 'x'.repeat(9000) };
    const diff: Diff = {
      ...{ access: new AccessRules({}), from: '0-a', to: '1-b', path: '/' },
      *changes(): any {
        for (let index = 0; index < 500; index++, read++) {
          yield {
            type: 'propertyAdded',
            path: '/',
            name: `p${index}`,
            after: index === 7 && large,
          };
        }
      },
    };
    const [pages, all] = [new DiffPages(), [] as any[]];
    let next: string | undefined;
    do {
      const page = atOnce(pages.page(diff, next ? parseCursor(next) : undefined, 10, 4000));
      all.push(...page.changes);
      next = page.next;
    } while (next);
    expect([all.length, read]).to.eql([500, 500]);
    expect(all.filter((each) => each.valuesOmitted).map(({ name }) => name)).to.eql(['p7']);
  });
});
