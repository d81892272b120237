import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { rangeOf } from '../../../cli/time-range.ts';
import { MiB } from '../../../common/units.ts';
import { customer, customerSite, siteHistorySuite } from '../../supervisor/history/site-suite.ts';
import { shellAt, TOKEN } from '../../support/parts.ts';
import { AES, aes, lacks, start, startAes, tempFolder, until } from '../../support/programs.ts';
import { business, httpServer } from '../../support/services.ts';
import { FREE_PORTS, siteOf } from '../../support/site.ts';

siteHistorySuite(() => ({}));

test('a time is searched and resent, a cut message is not resent, a viewer gets no text, and a key is forgotten', async () => {
  const { source, target, site, to, cli, reaches } = await customerSite({ AES_HISTORY: '1d' });
  const documents = [customer('C-1', 'Miller'), customer('C-2', 'x'.repeat(MiB)), customer('C-3', 'Smith')];
  source.enqueue(documents);
  await reaches('C-3', 'delivered');
  expect((await cli('find Mill --since 1h')).stdout).toMatch(/^KEY .*\nC-1 +delivered .*\n$/);

  expect(await cli('resend --since 1h')).toMatchObject({ code: 2, stderr: expect.stringContaining('--yes') });
  expect(await cli('resend --since 1h --yes')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^resent C-1 .*\nresent C-3 .*\n$/),
    stderr: expect.stringContaining('only its first 1 MiB is kept'),
  });
  await reaches('C-3', 'delivered,delivered');
  expect(target.received.slice(3)).toEqual([documents[0], documents[2]]);

  await site.supervisor.post(`/endpoints/${to}/pause`);
  await until(async () => (await site.supervisor.api(`/endpoints/${to}`)).state === 'paused');
  source.enqueue([customer('C-1', 'Miller-Jones')]);
  await reaches('C-1', 'delivered,delivered,waiting');
  expect(await cli('resend C-1')).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining('is waiting') });

  const { token } = await site.supervisor.post('/users', { name: 'vic', role: 'viewer' });
  const seen = await cli('find C-1 --json', { AES_USER_TOKEN: token });
  expect([seen.code, JSON.parse(seen.stdout).messages.length, seen.stdout.includes('Miller')]).toEqual([0, 3, false]);

  expect(await cli('forget C-1')).toMatchObject({ code: 2 });
  expect(await cli('forget C-1 --yes')).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('what waits in customers'),
  });
  expect(await cli('find Mill --since 1h')).toMatchObject({ code: 1, stdout: '' });
});

test('the calls of a key are shown as text, and the audit names the message and what was refused', async () => {
  const { source, site, cli } = await customerSite({ AES_HISTORY: '1d' });
  source.enqueue([customer('C-1', 'Mil\u009b2Jler')]);
  const hasCalls = ({ kind, hasContents }) => kind === 'delivered' && hasContents;
  await until(async () => (await site.supervisor.api('/history/story?q=C-1')).events.some(hasCalls));
  const { token } = await site.supervisor.post('/users', { name: 'vic', role: 'viewer' });
  const asViewer = (line) => cli(line, { AES_USER_TOKEN: token });
  const [plain, calls, hidden] = await Promise.all([
    cli('find C-1'),
    cli('find C-1 --calls'),
    asViewer('find C-1 --calls'),
    asViewer('resend C-1'),
  ]);
  expect(plain.stderr).toContain('aes find C-1 --calls');
  expect(calls.stdout).toMatch(/^ {2}put: POST http.*\n {4}> .*"Mil\\u009b2Jler".*\n {2}answer: HTTP 200/m);
  expect([hidden.code, hidden.stdout.includes('2Jler')]).toEqual([0, false]);

  const [{ id }] = (await site.supervisor.api('/history/messages?q=C-1')).messages;
  const { entries } = await site.supervisor.api('/audit');
  const about = (kind, act) => entries.find((entry) => entry.kind === kind && entry.act === act)?.about;
  expect(about('look', 'read event')).toContain(`id=${id}`);
  expect(about('refusal', 'resend')).toContain('q=C-1');
});

test('without AES_HISTORY a key is found, and the rest says what it needs', async () => {
  const { source, cli, reaches } = await customerSite({});
  source.enqueue([customer('C-1', 'Miller')]);
  await reaches('C-1', 'delivered');
  await until(async () => /^C-1 +delivered .* read .* queued .* delivered /ms.test((await cli('find C-1')).stdout));
  for (const line of ['resend C-1', 'find Miller --since 1h']) {
    expect(await cli(line)).toMatchObject({ code: 1, stderr: expect.stringContaining('AES_HISTORY') });
  }
});

test('a text search shows its progress, and Ctrl-C ends it with what it has found', async () => {
  const found = { id: 'out:1:ab', key: 'C-1', state: 'delivered', time: new Date().toISOString() };
  const endless = await httpServer(({ url }) => ({
    headers: { 'aes-part': 'supervisor' },
    body: JSON.stringify(url.includes('/text') ? { messages: [found], progress: 0.25, next: '1_1_1' } : { gaps: [] }),
  }));
  const search = startAes(['find', 'x', '--since', '1d', '--url', endless.url], { env: { AES_ADMIN_TOKEN: TOKEN } });
  await until(() => search.lines.includes('searched 25%, found 1; Ctrl-C stops'));
  expect(await search.kill('SIGINT')).toBe(1);
  expect(search.lines).toContainEqual(expect.stringMatching(/^C-1 +delivered/));
  expect(search.lines).toContain('Stopped after the newest 25% of that time.');
});

test.for([
  [{ since: '2026-02-30' }, /--since must be a time/],
  [{ since: '01/02/2026' }, /--since must be a time/],
  [{ since: '1h', until: '2h' }, /--since must be before --until/],
  [{ until: '2h' }, /--until needs --since/],
])('the time %j is refused', ([options, problem]) => {
  expect(() => rangeOf(options)).toThrow(problem);
});

test.skipIf(lacks('a private mount namespace', 'unshare --mount --map-root-user mount -t tmpfs tmpfs /tmp'))(
  'a disk that fills stops the history, which then shows a gap, and messages flow on',
  async () => {
    const service = await business('http');
    const folder = siteOf({
      out: { AES_DIRECTION: 'outbound', AES_QUEUE: 'customers', AES_KEY: 'number', ...service.env },
      in: { AES_DIRECTION: 'inbound', AES_QUEUE: 'customers', ...service.env },
    });
    const data = tempFolder({ 'supervisor/.keep': '' });
    const script = 'mount -t tmpfs -o size=8m tmpfs "$0" && exec "$@"';
    const command = [join(data, 'supervisor'), process.execPath, AES, 'up', folder];
    const env = { ...FREE_PORTS, AES_DATA_DIR: data, AES_HISTORY: '1d', AES_ADMIN_TOKEN: TOKEN };
    const site = start('unshare', ['--mount', '--map-root-user', 'sh', '-c', script, ...command], {
      env,
      signal: 'SIGTERM',
    });
    const { url } = await site.entry((entry) => entry.name === 'supervisor' && entry.url);
    const cli = (...args) => aes([...args, '--url', url], { env: { AES_ADMIN_TOKEN: TOKEN } });
    const { api } = shellAt(url);

    const ballast = `/proc/${site.child.pid}/root${data}/supervisor/ballast`;
    expect(() => writeFileSync(ballast, Buffer.alloc(8 * MiB))).toThrow('ENOSPC');
    const sent = service.enqueue([customer('C-1', 'Miller')]);
    await expect.poll(() => service.received).toEqual(sent);
    await until(async () => (await api('/history')).problem);
    expect((await cli('status')).stdout).toContain('The history is not being written, since the disk is nearly full');

    rmSync(ballast);
    service.enqueue([customer('C-2', 'Smith')]);
    await until(async () => (await api('/history/messages?q=C-2')).messages[0]?.state === 'delivered');
    const { problem, gaps } = await api('/history');
    expect([problem, gaps]).toMatchObject([undefined, [{ reason: 'the disk is nearly full' }]]);
    expect((await cli('find', 'C-0')).stderr).toMatch(/has a gap from .*: the disk is nearly full/);
  },
);

test.for([
  ['AES_HISTORY_SIZE=5GiB', {}, /AES_HISTORY_SIZE has no effect without AES_HISTORY/],
  ['AES_HISTORY=7d\nAES_TRACE_SIZE=0', {}, /AES_TRACE_SIZE has no effect with AES_HISTORY/],
  ['', { AES_HISTORY: '7d' }, /endpoint.env:\d+: AES_HISTORY has no effect here/],
  ['AES_HISTORY=7d', { AES_HISTORY: '1h' }, /endpoint.env:\d+: AES_HISTORY has no effect here/],
])('aes check warns of %j in the site with %j in an endpoint', async ([site, own, warning]) => {
  const endpoint = { AES_DIRECTION: 'inbound', AES_QUEUE: 'orders', ...own, ...(await business('http')).env };
  expect((await aes(['check', siteOf({ in: endpoint }, `${site}\n`)])).stderr).toMatch(warning);
});
