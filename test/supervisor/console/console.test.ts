import { execSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { cleanups, envFile, lacks, tempFolder, until, writeFiles } from '../../support/programs.ts';
import { business, gate, httpServer, numbered } from '../../support/services.ts';
import { siteOf, siteUp } from '../../support/site.ts';
import { tcpProxy } from '../../support/tcp-proxy.ts';

const MARKUP = '<img src=x onerror=document.title=1><b>bold</b>';
const order = (number, more = {}) => JSON.stringify({ number, ...more });

describe.skipIf(lacks('Chromium', 'command -v chromium'))('the console', () => {
  const cleanup = cleanups();
  let browser;
  // Most tests share one site, whose shop fills two queues. The warehouse refuses an order with its `refuse`.
  let site;
  let shop;
  let warehouse;

  beforeAll(async () => {
    const executablePath = execSync('command -v chromium', { encoding: 'utf8' }).trim();
    browser = await chromium.launch({ executablePath, args: ['--disable-quic', '--disable-gpu'] });
    cleanup(() => browser.close());
    shop = await business('http', { cleanup });
    warehouse = await business('http', { cleanup });
    const chat = await httpServer(() => ({ status: 500 }), { cleanup });
    const endpoint = (AES_DIRECTION, AES_QUEUE, more) => envFile({ AES_DIRECTION, AES_QUEUE, ...more });
    const defaults = {
      AES_POLL_INTERVAL: '50ms',
      AES_RETRY_DELAY: '10ms',
      AES_HISTORY: '1d',
      AES_NOTIFY_URL: chat.url,
    };
    const files = {
      'aes.env': envFile(defaults),
      'endpoints/orders-out/endpoint.env': endpoint('outbound', 'orders,ledger', { AES_KEY: 'number', ...shop.env }),
      'endpoints/orders-in/endpoint.env': endpoint('inbound', 'orders', warehouse.env),
      'endpoints/ledger-in/endpoint.env': endpoint('inbound', 'ledger', { AES_ENABLED: false, ...warehouse.env }),
    };
    site = await siteUp(tempFolder(files, cleanup), { cleanup });
  });
  beforeEach(async () => {
    warehouse.on.put = (text) => JSON.parse(text).refuse && { status: 422, body: JSON.parse(text).refuse };
    warehouse.received.length = 0;
    const keys = (await parked()).map(({ key }) => key);
    if (keys.length > 0) await site.supervisor.post('/queues/orders.dead/discard', { keys });
  });
  afterAll(cleanup.run);

  const parked = async () => (await site.supervisor.api('/queues/orders.dead/messages?limit=200')).messages;

  /** Resolves when the warehouse has had them. A good order follows each, since refusals in a row would block. */
  async function send(...orders) {
    const before = warehouse.received.length + (await parked()).length;
    shop.enqueue(orders.flatMap((text) => [text, order('good')]));
    await until(async () => warehouse.received.length + (await parked()).length === before + 2 * orders.length);
    warehouse.received = warehouse.received.filter((text) => text !== order('good'));
  }

  async function open({ supervisor, token }, { url = supervisor.url, hash = '', ...options } = {}) {
    const page = await browser.newPage(options);
    onTestFinished(() => page.close());
    const mishaps = [];
    const check = (address) => {
      const isOwn = address.startsWith('blob:') || new URL(address).host === new URL(url).host;
      if (!isOwn || address.includes(token)) mishaps.push(address);
    };
    page.on('pageerror', (error) => mishaps.push(error.message));
    page.on('request', (request) => check(request.url()));
    page.on('websocket', (socket) => check(socket.url()));
    page.on('response', (answer) => answer.status() === 403 && mishaps.push(`403 for ${answer.url()}`));
    await page.goto(`${url}/${hash}`);
    const signIn = async (given = token) => {
      await page.getByLabel('or the admin token').fill(given);
      await page.keyboard.press('Enter');
    };
    const shows = (text) => expect.poll(() => page.locator('body').innerText(), { interval: 100 }).toMatch(text);
    const press = (name, within = page) => within.getByRole('button', { name, exact: true }).first().click();
    const find = async (text) => {
      await page.getByLabel('Find a business key').fill(text);
      await page.keyboard.press('Enter');
    };
    const markup = () => page.locator(':is(main, dialog, output) :is(img, b)').count();
    return { page, dialog: page.getByRole('dialog'), mishaps, signIn, shows, press, find, markup };
  }

  test('a flow with two queues shows its outbound endpoint once', async () => {
    const { page, signIn, shows } = await open(site);
    await signIn('wrong');
    await shows(/not this site’s token/);
    await signIn();
    await shows(/Live\s+admin/);
    expect(await page.locator('.flow').count()).toBe(1);
    expect(await page.locator('.flow strong').allInnerTexts()).toEqual([
      'orders-out',
      'ledger',
      'ledger-in',
      'orders',
      'orders-in',
    ]);
  });

  test('an operator corrects a parked message and reads its story, and markup stays text everywhere', async () => {
    const { token } = await site.supervisor.post('/users', { name: 'maria', role: 'operator' });
    const bad = order(MARKUP, { refuse: `no ${MARKUP}`, total: 0 }).replace(':0', ':12345678901234567890.10');
    await send(bad);
    const { page, dialog, mishaps, signIn, shows, press, markup } = await open(site);
    await signIn(token);
    await shows(/maria operator/);
    await page.getByRole('link', { name: '1 parked' }).click();
    await shows(/3 attempts/);
    expect(await page.locator('.group').innerText()).toContain(`no ${MARKUP}`);
    expect(await page.locator('.message .key').innerText()).toBe(MARKUP);

    await press('Open');
    expect(await dialog.locator('pre').first().innerText()).toContain('\n  "total": 12345678901234567890.10\n');
    expect(await markup()).toBe(0);
    const download = page.waitForEvent('download');
    await press('Download', dialog);
    expect(readFileSync(await (await download).path(), 'utf8')).toBe(bad);

    await page.locator('.message .key').click();
    await shows(/parked it/);
    await press('Open');
    await press('Edit', dialog);
    await dialog.getByLabel('Message text').fill(order(MARKUP));
    await press('Replay', dialog);
    await expect.poll(() => warehouse.received).toEqual([order(MARKUP)]);
    await shows(
      /orders-out read it.*put it on orders.*attempt 1.*attempt 2.*parked it.*maria edited it.*orders-in delivered it/s,
    );

    await press('Show', page.locator('.event', { hasText: 'attempt 1' }));
    await shows(/Request of put\s+POST http.*567890\.10.*Answer\s+HTTP 422.*no <img/s);
    expect([await markup(), await page.locator('h1').innerText(), mishaps]).toEqual([0, MARKUP, []]);
    expect(await page.content()).not.toContain(btoa('demo:s3cret-pw'));

    await press('Sign out');
    await signIn();
    await page.getByRole('link', { name: 'Audit' }).click();
    await page.getByLabel('Filter the audit').fill('replay');
    await shows(/maria.*change\s+replay.*orders\.dead/s);
  });

  test('parked messages are grouped by reason, and a group is replayed or discarded by itself', async () => {
    warehouse.on.put = (text) => {
      const { number, customer } = JSON.parse(text);
      return (
        number !== 'good' && { status: 422, body: customer ? `no customer ${customer}` : 'the warehouse is closed' }
      );
    };
    await send(...[17, undefined, 4711, undefined, 9].map((customer, n) => order(`G-${n + 1}`, { customer })));
    const { page, dialog, signIn, shows, press } = await open(site, { hash: '#/queue/orders.dead' });
    // Pages of two stand in for pages of 200.
    await page.route(/messages\?limit=200/, (route) =>
      route.continue({ url: route.request().url().replace('=200', '=2') }),
    );
    await signIn();
    await shows(/3\n.*no customer ….*G-1.*G-3.*G-5.*\n2\n.*is closed.*G-2.*G-4/s);

    await page.getByLabel('Select G-3').check();
    await press('Discard selected');
    await page.keyboard.press('Escape');
    expect(await parked()).toHaveLength(5);
    await press('Discard selected');
    await press('Discard', dialog);
    await shows(/Discarded 1 message/);
    warehouse.on.put = undefined;
    await press('Replay these', page.locator('.group', { hasText: 'is closed' }));
    await expect.poll(() => warehouse.received.map((text) => JSON.parse(text).number)).toEqual(['G-2', 'G-4']);
    await expect.poll(() => page.locator('.message .key').allInnerTexts()).toEqual(['G-1', 'G-5']);
    await press('Discard these');
    await press('Discard', dialog);
    await shows(/Nothing is parked/);
  });

  test('a replay or a resend that would overtake a newer message asks first', async () => {
    const [older, newer] = [order('C-7', { refuse: 'not now' }), order('C-7', { city: 'Bergen' })];
    await send(older, newer);
    warehouse.on.put = undefined;
    const { page, dialog, signIn, shows, press, find } = await open(site, { hash: '#/queue/orders.dead' });
    await signIn();
    await press('Replay all');
    await shows(/Replay an older message\?.*newer/s);
    await press('Cancel', dialog);
    await shows(/Replayed 0 messages. Left 1/);
    expect(await parked()).toHaveLength(1);
    await press('Replay all');
    await press('Replay anyway', dialog);
    await expect.poll(() => warehouse.received).toEqual([newer, older]);

    await find('C-7');
    const row = (label) => page.locator('.message', { hasText: 'delivered' }).filter({ hasText: label });
    await press('Resend', row('#1'));
    await shows(/Resend an older message\?/);
    await press('Resend anyway', dialog);
    await shows(/admin sent it to orders again/);
    await expect.poll(() => warehouse.received).toEqual([newer, older, older]);
  });

  test('a story appears as it happens, and can be resent and forgotten', async () => {
    const { page, dialog, signIn, shows, press } = await open(site, { hash: '#/trace/F-1' });
    await signIn();
    await shows(/Live.*No message has this key/s);
    await send(order('F-1'));
    // For a moment the story may be known only from log lines, which name no queue to resend to.
    await shows(/put it on orders.*delivered it/s);
    // This site's history has no gap, so one is added to its answers.
    const now = new Date().toISOString();
    await page.route(/history\/story/, async (route) => {
      const story = await (await route.fetch()).json();
      await route.fulfill({ json: { ...story, gaps: [{ from: now, to: now, reason: 'the disk was full' }] } });
    });
    await press('Resend');
    await press('Resend', dialog);
    await shows(/delivered it.*may be missing: the disk was full.*sent it to orders again.*delivered it/s);
    expect(warehouse.received).toEqual([order('F-1'), order('F-1')]);
    await press('Forget');
    await press('Forget', dialog);
    await shows(/Erased \d+ events/);
    await press('Close', dialog);
    await shows(/No message has this key/);
    await page.unrouteAll({ behavior: 'ignoreErrors' });
  });

  test('a search finds text within its time, shows its progress, and can be stopped', async () => {
    await send(order('T-1', { street: 'Rue Oberkampf' }));
    await until(async () => (await site.supervisor.api('/history/messages?q=T-1')).messages.length > 0);
    const { page, signIn, shows, press, find } = await open(site);
    await signIn();
    await find('Oberkampf');
    await page.getByRole('link', { name: 'Search the text' }).click();
    await shows(/Found \d messages? in that time.*T-1/s);
    await page.getByLabel('From').fill('2020-01-01T00:00');
    await page.getByLabel('To (or now)').fill('2020-01-02T00:00');
    await press('Search text');
    await shows(/Found 0 messages in that time/);

    // A history that takes many steps would be slow to build, so its answers are made up here.
    const second = gate();
    let asked = 0;
    await page.route(/history\/text/, async (route) => {
      if (++asked === 2) await second.opened;
      await route.fulfill({ json: { messages: [], progress: 0.4, next: 'more' } });
    });
    await press('Search text');
    await shows(/so far, at 40 %/);
    await press('Stop');
    const answered = page.waitForResponse(/history\/text/);
    second.open();
    await answered;
    await press('Show the latest');
    await shows(/The latest.*T-1/s);
    expect(asked).toBe(2);
  });

  test('a viewer sees states, no text and no buttons, and is signed out when the token is revoked', async () => {
    const { token } = await site.supervisor.post('/users', { name: 'victor', role: 'viewer' });
    await send(order('V-1', { refuse: 'Mrs Secret is unknown' }), order('V-2', { name: 'Mrs Secret' }));
    const { page, mishaps, signIn, shows } = await open(site);
    await signIn(token);
    for (const [hash, text] of [
      ['/', /Live\s+victor viewer.*1 parked/s],
      ['/queue/orders.dead', /HTTP 422.*V-1/s],
      ['/queue/ledger', /oldest first/],
      ['/story/V-1', /parked it/],
      ['/story/V-2', /delivered it/],
      ['/messages', /V-2/],
      ['/endpoint/orders-in', /Last success/],
    ]) {
      await page.goto(`${site.supervisor.url}/#${hash}`);
      await shows(text);
      expect(await page.locator('main :is(button, input)').allInnerTexts(), hash).toEqual([]);
      expect(await page.content()).not.toMatch(/Mrs Secret|Audit/);
    }
    expect(mishaps).toEqual([]);
    await site.supervisor.request('/api/v1/users/victor', { method: 'DELETE' });
    await shows(/has been revoked/);
    expect(await page.locator('main').innerText()).not.toContain('orders-in');
  });

  test('a lost connection shows and mends itself, with each log line once', async () => {
    const proxy = await tcpProxy(Number(new URL(site.supervisor.url).port));
    const url = `http://127.0.0.1:${proxy.port}`;
    const { page, signIn, shows } = await open(site, { url, hash: '#/endpoint/orders-out' });
    await signIn();
    await shows(/Live.*Recent log/s);
    const wake = () => site.supervisor.post('/endpoints/orders-out/wake');
    const lines = () => page.locator('.log li', { hasText: 'to wake' }).count();
    await wake();
    await expect.poll(lines).toBe(1);
    proxy.drops = () => {
      proxy.cut();
      return true;
    };
    proxy.cut();
    await shows(/Offline.*does not answer. This is the last that is known/s);
    await wake();
    proxy.drops = () => false;
    await shows(/Live/);
    await wake();
    await expect.poll(lines).toBe(3);
    expect(await page.getByRole('alert').innerText()).toBe('');
  });

  test('behind a proxy without WebSockets it says so, and still follows the site', async () => {
    const proxy = await tcpProxy(Number(new URL(site.supervisor.url).port));
    proxy.drops = (chunk) => {
      const at = chunk.indexOf('Upgrade: websocket');
      if (at >= 0) chunk.write('Dropped', at);
      return false;
    };
    const { page, signIn, shows } = await open(site, { url: `http://127.0.0.1:${proxy.port}`, hash: '#/story/P-1' });
    await signIn();
    await shows(/No message has this key/);
    await send(order('P-1', { refuse: 'no' }));
    await shows(/parked it/);
    await page.getByRole('link', { name: 'Flows' }).click();
    await shows(/Not live.*pass WebSockets.*1 parked/s);
  });

  test('notices that fail are shown', async () => {
    await send(order('N-1', { refuse: 'no' }));
    const { signIn, shows } = await open(site);
    await signIn();
    await shows(/Notices by webhook fail: .*500/);
  });

  test('an operator sees why a flow waits, and controls the endpoint by keyboard', async () => {
    const [source, target] = [await business(), await business()];
    const site = await siteUp(
      siteOf({
        'orders-out': { AES_DIRECTION: 'outbound', AES_QUEUE: 'orders', ...source.env },
        'orders-in': { AES_DIRECTION: 'inbound', AES_QUEUE: 'orders', AES_ON_REJECT: 'hold', ...target.env },
      }),
    );
    source.enqueue(['poison', ...numbered(2)]);
    const { page, mishaps, signIn, shows, press } = await open(site);
    await signIn();
    await shows(/3 messages, oldest \d+ s.*blocked.*that is poison/s);
    await page.getByRole('link', { name: 'orders', exact: true }).click();
    await shows(/poison.*\{"n":1\}.*\{"n":2\}/s);
    await page.goBack();
    await page.getByRole('link', { name: /orders-in/ }).press('Enter');
    await shows(/AES_SERVICE_PASSWORD\s+\*\*\*/);
    await press('Park message');
    await press('Park', page.getByRole('dialog'));
    await expect.poll(() => target.received).toEqual(numbered(2));

    await shows(/parked orders-out:1/);
    await page.getByRole('button', { name: 'Pause' }).press('Enter');
    await shows(/admin paused it/);
    // The focus has survived the refresh.
    await page.keyboard.press('Enter');
    await shows(/resumed orders-in/);
    await press('Stop');
    await shows(/admin stopped it/);
    await press('Start');
    await shows(/orders-in\s+running/);
    expect(await page.content()).not.toContain('s3cret-pw');

    await site.program.kill('SIGTERM');
    await shows(/Offline.*The supervisor does not answer/s);
    expect(mishaps).toEqual([]);
  });

  test('fifty endpoints fit a narrow, dark screen, and can be filtered', async () => {
    const { env } = await business();
    const endpoints = Array.from({ length: 50 }, (_, n) => [
      `a-rather-long-endpoint-name-${n}`,
      { AES_DIRECTION: n % 2 ? 'inbound' : 'outbound', AES_QUEUE: `queue-${n >> 1}`, AES_ENABLED: false, ...env },
    ]);
    const site = await siteUp(siteOf({ ...Object.fromEntries(endpoints), broken: { AES_QEUE: 'x' } }));
    const { page, signIn, shows, press } = await open(site, {
      viewport: { width: 360, height: 700 },
      colorScheme: 'dark',
    });
    await signIn();
    await shows(/50 stopped.*Did you mean AES_QUEUE/s);
    expect(await page.locator('.flow').count()).toBe(25);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(360);
    await page.getByLabel('Filter flows').fill('queue-17');
    await expect.poll(() => page.locator('.flow').count()).toBe(1);

    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    expect(await background()).toBe('rgb(15, 19, 26)');
    await press('Light');
    expect(await background()).toBe('rgb(244, 246, 249)');
  });

  test('the token stays in its tab, and signing out forgets it', async () => {
    const { page, mishaps, signIn, shows, press } = await open(site);
    await signIn();
    await shows(/orders-out/);
    await page.reload();
    await shows(/orders-out/);
    const lasting = [await page.context().storageState(), page.url(), await page.content()];
    expect(JSON.stringify(lasting)).not.toContain(site.token);

    await press('Sign out');
    await shows(/or the admin token/);
    expect(await page.evaluate(() => JSON.stringify(sessionStorage))).not.toContain(site.token);
    expect(mishaps).toEqual([]);
  });

  test('the browser lets the page neither make markup of text, nor reach another origin, nor be framed', async () => {
    const other = await httpServer(() => ({
      headers: { 'content-type': 'text/html' },
      body: `<iframe src="${site.supervisor.url}"></iframe>`,
    }));
    const { page, shows } = await open(site);
    await shows(/or the admin token/);
    const attempts = await page.evaluate(async (url) => {
      const asMarkup = async () => Object.assign(document.createElement('p'), { innerHTML: '<b>text</b>' });
      return (await Promise.allSettled([asMarkup(), fetch(url, { mode: 'no-cors' })])).map(({ status }) => status);
    }, other.url);
    expect([attempts, other.requests.length]).toEqual([['rejected', 'rejected'], 0]);

    await page.goto(other.url);
    expect(await page.frames()[1].title()).not.toContain('AsyncEndpoint');
  });

  test('an empty site says what to do next, and that its history has stopped and has a gap', async () => {
    // Folders in the place of both files keep the history from being opened, and from being set aside.
    const inTheWay = { 'data/supervisor/history.db/folder': '', 'data/supervisor/history.damaged.db/folder': '' };
    const folder = writeFiles(siteOf({}), inTheWay);
    const { signIn, shows, find } = await open(await siteUp(folder));
    await signIn();
    await shows(/The history has stopped.*No endpoints yet/s);
    rmSync(join(folder, 'data/supervisor/history.db'), { recursive: true });
    await find('SO-1');
    await shows(/No message has this key.*It may be in a gap.*may be missing: the history was damaged/s);
  });
});
