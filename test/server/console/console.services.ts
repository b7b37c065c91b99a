/** Drives the console in Chromium, against a served clone of the sample site. */
import { expect } from 'chai';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Browser, Page } from 'playwright-core';
import { serve, type Server } from '../../../server/http/server.js';
import type { Instance } from '../../../instance/instance.js';
import { nodeAt } from '../../../core/paths/path.js';
import {
  addMount,
  cloneInstance,
  importContent,
  initInstance,
  openInstance,
  sealInstance,
} from '../../../index.js';
import { launchChromium } from './browser.js';

const SITE = fileURLToPath(new URL('../../../examples/site/jcr_root', import.meta.url));
const FARES = '/content/harbour/fares/jcr:content';
const CHILDREN = Number(process.env.CONSOLE_CHILDREN ?? 1000);

describe('the console', () => {
  let home: string, prod: Instance, staging: Instance, server: Server;
  let browser: Browser, page: Page;
  const faults: string[] = [];

  before(async () => {
    home = mkdtempSync(join(tmpdir(), 'cns-test-'));
    const [release, production, clone] = ['v1', 'prod', 'staging'].map((name) => join(home, name));
    await initInstance(release);
    const code = await openInstance(release);
    await importContent(code.store, SITE, { includePaths: ['/apps', '/libs'] });
    await code.close();
    await sealInstance(release);
    await initInstance(production);
    await addMount(production, {
      name: 'code',
      source: release,
      paths: ['/apps', '/libs', '/etc'],
    });
    prod = await openInstance(production);
    await importContent(prod.store, SITE, { includePaths: ['/content'] });
    await prod.close();
    await cloneInstance(production, clone);
    staging = await openInstance(clone);
    server = await serve(staging, { port: 0 });
    browser = await launchChromium();
    page = await browser.newPage();
    page.on('pageerror', (error) => faults.push(error.message));
    page.on(
      'console',
      (line) => /Content.Security.Policy/.test(line.text()) && faults.push(line.text()),
    );
    page.on('request', (request) => {
      const url = request.url();
      if (!url.startsWith(`${server.url}/`) && !url.startsWith('data:')) faults.push(url);
    });
    await page.goto(`${server.url}/#token=${server.token}`);
    await page.getByText('Live', { exact: true }).waitFor();
  });
  afterEach(() => expect(faults.splice(0)).to.deep.equal([]));
  after(async () => {
    await browser?.close();
    await server?.close();
    await staging?.close();
    await prod?.close();
    execFileSync('chmod', ['-R', 'u+w', home]);
    rmSync(home, { recursive: true });
  });

  const stored = (path: string, { store } = staging) => nodeAt<any>(store.getRoot(), path);
  const row = (path: string) => page.getByRole('tree').getByTitle(path, { exact: true });
  const click = (name: string) => page.getByRole('button', { name, exact: true }).click();
  const type = (name: string, text: string) =>
    page.getByRole('textbox', { name, exact: true }).fill(text);
  const view = (name: string) => page.getByRole('link', { name, exact: true }).click();
  const see = (text: string) =>
    page.locator('main').getByText(text, { exact: true }).first().waitFor();
  const saved = () => page.getByRole('dialog').waitFor({ state: 'detached' });
  const set = (path: string, name: string, value: string, message?: string) =>
    staging.store.update(
      (root) =>
        path
          .split('/')
          .slice(1)
          .reduce((node, step) => node.child(step), root)
          .setProperty(name, value),
      { message },
    );

  async function open(path: string): Promise<void> {
    await page.goto(`${server.url}/#${new URLSearchParams({ path })}`);
    await page.locator('[aria-selected=true]').and(row(path)).waitFor();
    await page.locator('.pane:not([aria-busy]) h1').waitFor();
  }

  it('browses by mouse and keyboard, and marks the mounts', async () => {
    expect(page.url()).not.to.include(server.token);
    await row('/content').click();
    await row('/content/harbour').press('ArrowRight');
    await row('/content/harbour/jcr:content').waitFor();
    await page.keyboard.press('ArrowDown');
    await page.keyboard.press('Enter');
    await see('Harbour Ferries');

    const colour = (path: string) =>
      row(path)
        .locator('.dot')
        .evaluate((dot) => getComputedStyle(dot).backgroundColor);
    expect(await colour('/apps'))
      .to.equal(await colour('/libs'))
      .and.not.equal(await colour('/content'));
    expect(await row('/apps').getByLabel('read-only').count()).to.equal(1);
    expect(await row('/content').getByLabel('read-only').count()).to.equal(0);
    await type('Go to a path', '/content/absent');
    await page.keyboard.press('Enter');
    await see('Nothing here');
  });

  it('previews an image', async () => {
    await open('/content/dam/logo.png');
    expect(
      await page.getByAltText('logo.png').evaluate((image: any) => image.naturalWidth),
    ).to.equal(16);
  });

  it('shows stored SVG as an image and HTML as source, and runs neither', async () => {
    const script = '<script>sessionStorage.clear()</script>';
    const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="30" height="30">${script}</svg>`;
    for (const [name, mediaType, text] of [
      ['a.svg', 'image/svg+xml', svg],
      ['a.html', 'text/html', script],
    ]) {
      const blob = await staging.store.createBlob(Buffer.from(text));
      await staging.store.update((root) =>
        root
          .child('files')
          .child(name)
          .setProperty('jcr:data', blob)
          .setProperty('jcr:mimeType', mediaType),
      );
    }
    await open('/files/a.svg');
    expect(await page.getByAltText('a.svg').getAttribute('src')).to.match(/^data:image\/svg/);
    await open('/files/a.html');
    expect(await page.locator('pre').textContent()).to.equal(script);
    const [download] = await Promise.all([page.waitForEvent('download'), click('Download')]);
    expect(readFileSync(await download.path(), 'utf8')).to.equal(script);
    expect(await page.evaluate(() => sessionStorage.getItem('token'))).to.equal(server.token);
  });

  it('saves an edit, and shows its diff in the history', async () => {
    await open(FARES);
    await click('Edit single');
    await type('Value', 'a lot');
    await click('Save');
    await page.getByRole('dialog').getByRole('alert').waitFor();
    await type('Value', '5.25');
    await type('Commit message', 'Raise the fare');
    await click('Save');
    await see('5.25');
    expect(stored(FARES).getProperty('single').type).to.equal('Decimal');

    await view('History');
    await page.getByRole('heading', { name: 'Raise the fare' }).waitFor();
    expect(await page.locator('del, ins').allTextContents()).to.deep.equal(['4.50', '5.25']);
  });

  it('does not overwrite what changed while the form was open', async () => {
    await open(FARES);
    await click('Edit jcr:title');
    await set(FARES, 'jcr:title', 'Theirs');
    await type('Value', 'Mine');
    await click('Save');
    await page.getByRole('dialog').getByRole('alert').waitFor();
    await click('Cancel');
    await see('Theirs');
    expect(stored(FARES).getString('jcr:title')).to.equal('Theirs');
  });

  it('offers no edit on a mount, and shows the refusal of a write to one', async () => {
    await open('/apps/harbour');
    await page.getByText('The mount "code" is read-only').waitFor();
    expect(await page.locator('.pane').getByRole('button').count()).to.equal(0);

    await open('/');
    await click('Add child');
    await type('Name', 'etc');
    await click('Add');
    expect(await page.getByRole('alert').textContent()).to.include('MOUNT_READ_ONLY');
    expect(stored('/etc').exists()).to.equal(false);
    await click('Cancel');
  });

  it('shows a live event, and keeps markup, quotes and line breaks as text', async () => {
    const name = `<script>"a'\n#?%41&<img src=x>`;
    const value = `</td><script>document.title = "ran"</script>\r\n\ndata: '`;
    const path = `/content/${name}`;
    const texts = (selector: string) => page.locator(selector).allTextContents();
    await view('Events');
    await click('Clear');
    await set(path, name, value, value);
    await page.locator('article', { hasText: 'document.title' }).waitFor();
    expect(await texts('article:first-child :is(strong, a, .name, ins)')).to.deep.equal([
      value,
      path,
      name,
      value,
    ]);

    await page.locator('article a').first().click();
    await page.locator('td .value', { hasText: 'document.title' }).waitFor();
    expect(await texts('h1, tbody th, td .value')).to.deep.equal([name, name, value]);
    expect(await page.locator('main script, main img').count()).to.equal(0);
    await page.getByRole('button', { name: /^Edit/ }).click();
    await click('Save');
    await saved();
    expect(stored(path).getString(name)).to.equal(value);

    await click('Delete');
    await page.getByRole('dialog').getByRole('button', { name: 'Delete' }).click();
    await saved();
    expect(stored(path).exists()).to.equal(false);
  });

  it('keeps such a name as text in headers and in the terminal', async () => {
    const name = '<script>"a\r\nX-Added: 1\u001b[2J';
    const blob = await staging.store.createBlob(Buffer.from('bytes'));
    await staging.store.update((root) =>
      root.child('odd').child(name).setProperty('jcr:data', blob),
    );
    const answer = page.waitForResponse(/api\/binaries\/odd/);
    await page.goto(`${server.url}/#${new URLSearchParams({ path: `/odd/${name}` })}`);
    const headers = await (await answer).allHeaders();
    expect(headers).not.to.have.property('x-added');
    expect(headers['content-disposition']).to.include('%3Cscript%3E%22a');

    const cns = [
      '--import',
      'tsx',
      fileURLToPath(new URL('../../../cli/main.ts', import.meta.url)),
    ];
    const output = execFileSync(process.execPath, [
      ...cns,
      '-C',
      staging.dir,
      'ls',
      '/odd',
    ]).toString();
    expect(output).to.match(/^[ -~]*<script>[ -~]*X-Added[ -~]*\n$/);
  });

  it('runs a query, and explains a faulty one', async () => {
    await view('Query');
    await type('Query', 'SELECT text FROM [nt:unstructured] WHERE text IS NOT NULL');
    await page.keyboard.press('Control+Enter');
    await see('Bicycles travel free.');
    await type('Query', 'SELECT FROM');
    await click('Run');
    expect(await page.getByRole('alert').textContent()).to.include('QUERY');
  });

  it('shows staging beside production, and promotes the ticked paths', async () => {
    const path = `${FARES}/note`;
    await set(path, 'text', 'Dogs too.');
    await set('/content/draft', 'text', 'Not yet');
    await view('Staging');
    await click(path);
    await see('Dogs too.');
    expect(await page.locator('.before, .after').allTextContents()).to.deep.equal([
      'Bicycles travel free.',
      'Dogs too.',
    ]);
    await page.getByLabel('Include /content/draft').uncheck();
    await click('Promote…');
    await click('Promote');
    await page.getByRole('button', { name: path }).waitFor({ state: 'detached' });
    prod = await openInstance(prod.dir);
    expect(stored(path, prod).getString('text')).to.equal('Dogs too.');
    expect(stored('/content/draft', prod).exists()).to.equal(false);
  });

  it('holds one page of a wide node', async () => {
    const name = (index: number) => `n${String(index).padStart(7, '0')}`;
    for (let start = 0; start < CHILDREN; start += 50_000) {
      await staging.store.update((root) => {
        const wide = root.child('wide');
        for (let i = start; i < Math.min(CHILDREN, start + 50_000); i++) wide.child(name(i));
      });
    }
    await open(`/wide/${name(CHILDREN / 2)}`);
    await click('Next page of /wide');
    await row(`/wide/${name(100)}`).waitFor();
    // In one step, since the tree may be drawn anew between selecting the old number and typing.
    await page.getByLabel('First child shown of /wide').evaluate(
      (input: any, first) => {
        input.value = first;
        input.dispatchEvent(new Event('change'));
      },
      String(CHILDREN - 99),
    );
    await row(`/wide/${name(CHILDREN - 1)}`).waitFor();
    expect(await page.locator('[role=treeitem][title^="/wide/"]').count()).to.equal(101);
  });

  it('switches the theme, and asks for a token after signing out', async () => {
    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const light = await background();
    await click('Theme');
    expect(await background()).not.to.equal(light);
    await click('Sign out');
    await page.getByLabel('Token', { exact: true }).fill('not-the-token');
    await click('Sign in');
    await page.getByRole('alert').waitFor();
    await page.getByLabel('Token', { exact: true }).fill(server.token!);
    await click('Sign in');
    await row('/content').waitFor();
  });
});
