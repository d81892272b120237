import { expect, test } from 'vitest';
import { broker, inbound, shellAt, TOKEN } from '../../support/parts.ts';
import { aes, startAes, tempFolder, until } from '../../support/programs.ts';
import { business, numbered } from '../../support/services.ts';
import { siteOf, siteUp } from '../../support/site.ts';
import { Client } from '../../support/stomp-client.ts';

async function link(inboundSettings = {}) {
  const [source, target] = [await business(), await business()];
  const folder = siteOf({
    out: { AES_DIRECTION: 'outbound', AES_QUEUE: 'orders', ...source.env },
    in: { AES_DIRECTION: 'inbound', AES_QUEUE: 'orders', ...target.env, ...inboundSettings },
  });
  const site = await siteUp(folder);
  const cli = (args, input) => aes([...args.split(' '), '--url', site.supervisor.url], { cwd: folder, input });
  const parked = async () => (await site.supervisor.api('/queues/orders.dead/messages')).messages;
  const view = (name) => site.supervisor.api(`/endpoints/${name}`);
  return { source, target, site, cli, parked, view };
}

test('a message is parked, replayed, parked again, corrected and delivered, and its trace tells all of it', async () => {
  const { source, target, cli, parked } = await link();
  source.enqueue(['{"what":"poison","sum":1.10}'], 4711);
  const [{ id, key }] = await until(async () => (await parked()).length === 1 && parked());
  expect((await cli('dead list')).stdout).toMatch(new RegExp(`orders +${id} .* 3 .*that is poison`));
  expect(await cli(`dead show orders ${id}`)).toMatchObject({
    stdout: '{"what":"poison","sum":1.10}',
    stderr: expect.stringContaining('after 3 attempts'),
  });

  expect(await cli(`dead replay orders ${id}`)).toMatchObject({ code: 0, stdout: 'replayed 1 message\n' });
  await expect.poll(parked).toMatchObject([{ id, key: expect.not.stringMatching(key) }]);
  expect(target.requests.map(({ headers }) => headers['idempotency-key'])).toEqual(Array(6).fill(id));

  const { done } = JSON.parse(
    (await cli(`dead replay orders ${id} --file - --json`, '{"what":"tea","sum":1.10}')).stdout,
  );
  await expect.poll(() => target.received).toEqual(['{"what":"tea","sum":1.10}']);
  expect([target.keys, await parked()]).toEqual([[done[0].newId], []]);
  expect(done[0].newId).toMatch(new RegExp(`^${id}:edit-`));

  const refused = ['attempted', 'attempted', 'parked', 'replayed'];
  const events = async (wanted) => JSON.parse((await cli(`trace ${wanted} --json`)).stdout).map(({ event }) => event);
  // The line about the publication is written after the receipt, and the first attempt may be quicker.
  await expect
    .poll(async () => (await events('4711')).filter((event) => event !== 'published'))
    .toEqual([...refused, ...refused, 'delivered']);
  expect(await events('4711')).toContain('published');
  expect([await events(id), await events(done[0].newId)]).toEqual([await events('4711'), await events('4711')]);
  expect(await cli('trace 471')).toMatchObject({ code: 1, stderr: expect.stringContaining('no trace of 471') });
});

test('status, logs and the controls work from the command line, and changes are logged', async () => {
  const { source, target, site, cli, view } = await link({ AES_ON_REJECT: 'hold' });
  source.enqueue(['poison', '{"n":2}']);
  await expect.poll(async () => (await view('in')).state).toBe('blocked');
  const { stdout } = await cli('status');
  expect(stdout).toMatch(/^in +blocked +orders .*that is poison$/m);
  expect(stdout).toMatch(/^orders +2 .* 1 +0$/m);
  expect((await view('in')).settings).toMatchObject({
    AES_SERVICE_PASSWORD: '***',
    AES_BROKER_PASSWORD: '***',
    AES_ON_REJECT: 'hold',
  });

  const following = startAes(['logs', 'in', '--follow', '--url', site.supervisor.url], { cwd: site.folder });
  expect((await cli('park in')).stdout).toMatch(/^parked out:1:/);
  await expect.poll(() => following.lines.join('\n')).toMatch(/admin asked in to park.*delivered out:2:/s);
  expect(await cli('park in')).toMatchObject({ code: 1, stderr: expect.stringContaining('Nothing holds in up') });
  expect(await cli('stop nobody')).toMatchObject({ code: 1, stderr: expect.stringContaining('no endpoint nobody') });

  expect((await cli('stop in')).stdout).toBe('stopped in\n');
  source.enqueue(['{"n":3}']);
  await until(() => source.pending.length === 0);
  expect([(await view('in')).state, target.received]).toEqual(['stopped', ['{"n":2}']]);
  await cli('start in');
  await expect.poll(() => target.received).toEqual(['{"n":2}', '{"n":3}']);
  await cli('restart out');
  expect((await view('out')).restarts).toMatchObject({ operator: 1, exited: 0 });

  expect(await cli('dead discard orders --all')).toMatchObject({ code: 2, stderr: expect.stringContaining('--yes') });
  expect((await cli('dead discard orders --all --yes')).stdout).toBe('discarded 1 message\n');
  await expect.poll(site.program.entries).toContainEqual(expect.objectContaining({ event: 'discarded' }));
  expect(await aes(['status'], { cwd: tempFolder() })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('there is no token'),
  });
});

test('a message that crashes its endpoint can be parked', async () => {
  const files = { 'hooks.mjs': "export const filter = ({ text }) => text !== 'fatal' || process.exit(1);" };
  const { source, target, site, parked, view } = await link({ files });
  source.enqueue(['fatal', 'harmless']);
  await expect.poll(async () => (await view('in')).restarts.exited).toBeGreaterThanOrEqual(2);
  expect((await site.supervisor.post('/endpoints/in/park')).done).toMatch(/^parked out:1:/);
  await expect.poll(() => target.received).toEqual(['harmless']);
  expect(await parked()).toMatchObject([{ preview: 'fatal' }]);
});

test('a bulk replay goes page by page, in order, and leaves records that were set aside', async () => {
  const { target, site, cli, parked } = await link();
  const client = await Client.login(site.stompPort, site.login);
  await client.send('orders.dead', '{"fifo_id":9}', { 'aes-kind': 'record', 'aes-id': 'set-aside' });
  await client.sendAll('orders.dead', numbered(230));
  const result = await cli('dead replay orders --all');
  expect(result).toMatchObject({
    code: 1,
    stdout: 'replayed 230 messages\n',
    stderr: expect.stringMatching(/100 of 231.*left set-aside: .*not a document/s),
  });
  await expect.poll(() => target.received).toEqual(numbered(230));
  expect(await parked()).toHaveLength(1);
});

test('every API route of every part refuses a missing or wrong token, and a foreign origin', async () => {
  const { site } = await link();
  const description = await site.supervisor.api('/openapi.json');
  const routes = Object.entries(description.paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => [method.toUpperCase(), path.replace(/\{\w+\}/g, '1')]),
  );
  expect(routes.length).toBeGreaterThanOrEqual(17);
  expect(
    description.paths['/api/v1/status'].get.responses[200].content['application/json'].schema.properties,
  ).toHaveProperty('endpoints');

  const queue = await broker();
  const endpoint = await inbound({ ...queue.env, ...(await business()).env });
  const others = [
    ...['wake', 'pause', 'resume', 'park'].map((action) => ['POST', `/api/v1/${action}`]),
    ['GET', '/api/v1/settings'],
    ['GET', '/%61pi/v1/status'],
  ];
  for (const { url } of [site.supervisor, site.broker, endpoint]) {
    // The answers to wrong tokens are slowed, so they are awaited together, and some are turned away as too many.
    const withWrongToken = [...routes, ...others].map(async ([method, path]) => {
      const { status } = await fetch(url + path, { method, headers: { authorization: 'Bearer wrong' } });
      expect([401, 429], path).toContain(status);
    });
    await Promise.all(withWrongToken);
    for (const [method, path] of [...routes, ...others]) {
      for (const headers of [{}, { authorization: site.token }]) {
        expect([path, (await fetch(url + path, { method, headers })).status]).toEqual([path, 401]);
      }
      const headers = { authorization: `Bearer ${site.token}`, origin: 'http://elsewhere.example' };
      expect([path, (await fetch(url + path, { method, headers })).status]).toEqual([path, 403]);
    }
    for (const path of ['/healthz', '/metrics']) expect(await shellAt(url, 'none').probe(path)).toBe(200);
  }
});

test.each(['status', 'dead list', 'logs', 'trace 1'])('aes %s says so if another part answers', async (args) => {
  const { url } = await broker();
  expect(await aes([...args.split(' '), '--url', url], { env: { AES_ADMIN_TOKEN: TOKEN } })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^the supervisor at \S+ is really the broker\. .*--url names another address\.\n$/),
  });
});
