import { execSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { lacks } from '../../support/programs.ts';
import { business, fault, httpServer, numbered } from '../../support/services.ts';
import { siteOf, siteUp } from '../../support/site.ts';

const MARKUP = '<img src=x onerror="document.title=1"><b>poison</b>';

describe.skipIf(lacks('Chromium', 'command -v chromium'))('the console', () => {
  let browser;
  beforeAll(async () => {
    const executablePath = execSync('command -v chromium', { encoding: 'utf8' }).trim();
    browser = await chromium.launch({ executablePath, args: ['--disable-quic', '--disable-gpu'] });
  });
  afterAll(() => browser.close());

  async function open(site, options = {}) {
    const page = await browser.newPage(options);
    onTestFinished(() => page.close());
    const mishaps = [];
    page.on('pageerror', (error) => mishaps.push(error.message));
    page.on('request', (request) => {
      const url = request.url();
      if (new URL(url).origin !== site.supervisor.url || url.includes(site.token)) mishaps.push(url);
    });
    await page.goto(site.supervisor.url);
    const signIn = async (token = site.token) => {
      await page.getByLabel('Admin token').fill(token);
      await page.keyboard.press('Enter');
    };
    const shows = (text) => expect.poll(() => page.locator('body').innerText()).toMatch(text);
    const press = (name, within = page) => within.getByRole('button', { name, exact: true }).click();
    return { page, mishaps, signIn, shows, press };
  }

  async function link(settings = {}) {
    const [source, target] = [await business(), await business()];
    const folder = siteOf({
      'orders-out': { AES_DIRECTION: 'outbound', AES_QUEUE: 'orders', ...source.env },
      'orders-in': { AES_DIRECTION: 'inbound', AES_QUEUE: 'orders', ...target.env, ...settings },
    });
    return { source, target, site: await siteUp(folder) };
  }

  test('an operator finds a parked message, reads it as text, downloads it, corrects it and traces it', async () => {
    const { source, target, site } = await link();
    target.on.put = (data) => data === MARKUP && { status: 500, body: fault('Client', MARKUP) };
    source.enqueue([MARKUP, 'poison too', 'poison three'], 4711);
    const { page, mishaps, signIn, shows, press } = await open(site);
    await signIn('wrong');
    await shows(/not this site’s token/);
    await signIn();
    await page.getByRole('link', { name: '3 parked' }).click();
    await shows(/3 attempts/);
    expect(await page.locator('.message').first().innerText()).toContain(`Client: ${MARKUP}\n${MARKUP}`);

    const dialog = page.getByRole('dialog');
    await press('Open', page.locator('.message').first());
    const download = page.waitForEvent('download');
    await press('Download', dialog);
    expect(readFileSync(await (await download).path(), 'utf8')).toBe(MARKUP);
    await press('Open', page.locator('.message').first());
    await dialog.getByLabel('Message text').fill('corrected');
    expect(await page.locator('main img, main b, dialog img').count()).toBe(0);
    await press('Replay', dialog);
    await expect.poll(() => target.received).toEqual(['corrected']);

    await shows(/2 messages/);
    await page.getByLabel(/Select orders-out:4712/).check();
    await press('Discard selected');
    await page.keyboard.press('Escape');
    expect((await site.supervisor.api('/queues/orders.dead/messages')).total).toBe(2);
    await press('Discard selected');
    await press('Discard', dialog);
    await shows(/1 message, oldest/);
    await press('Replay all');
    await shows(/Replayed 1 message/);

    await page.keyboard.press('/');
    await page.keyboard.type('4711');
    await page.keyboard.press('Enter');
    await shows(/published.*parked.*replayed.*delivered/s);
    expect(mishaps).toEqual([]);
  });

  test('an operator sees why a flow waits, and controls the endpoint by keyboard', async () => {
    const { source, target, site } = await link({ AES_ON_REJECT: 'hold' });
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
    await shows(/An operator paused it/);
    // The focus has survived the refresh.
    await page.keyboard.press('Enter');
    await shows(/resumed orders-in/);
    await press('Stop');
    await shows(/An operator stopped it/);
    await press('Start');
    await shows(/orders-in\s+running/);
    expect(await page.content()).not.toContain('s3cret-pw');

    await site.program.kill('SIGTERM');
    await shows(/The supervisor does not answer/);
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
    const site = await siteUp(siteOf({}));
    const { page, mishaps, signIn, shows, press } = await open(site);
    await signIn();
    await shows(/No endpoints yet/);
    await page.reload();
    await shows(/No endpoints yet/);
    const lasting = [await page.context().storageState(), page.url(), await page.content()];
    expect(JSON.stringify(lasting)).not.toContain(site.token);

    await press('Sign out');
    await shows(/Admin token/);
    expect(await page.evaluate(() => JSON.stringify(sessionStorage))).not.toContain(site.token);
    expect(mishaps).toEqual([]);
  });

  test('the browser lets the page neither make markup of text, nor reach another origin, nor be framed', async () => {
    const site = await siteUp(siteOf({}));
    const other = await httpServer(() => ({
      headers: { 'content-type': 'text/html' },
      body: `<iframe src="${site.supervisor.url}"></iframe>`,
    }));
    const { page, shows } = await open(site);
    await shows(/Admin token/);
    const attempts = await page.evaluate(async (url) => {
      const asMarkup = async () => Object.assign(document.createElement('p'), { innerHTML: '<b>text</b>' });
      return (await Promise.allSettled([asMarkup(), fetch(url, { mode: 'no-cors' })])).map(({ status }) => status);
    }, other.url);
    expect([attempts, other.requests.length]).toEqual([['rejected', 'rejected'], 0]);

    await page.goto(other.url);
    expect(await page.frames()[1].title()).not.toContain('AsyncEndpoint');
  });

  test('an empty site says what to do next', async () => {
    const { signIn, shows } = await open(await siteUp(siteOf({})));
    await signIn();
    await shows(/No endpoints yet/);
  });
});
