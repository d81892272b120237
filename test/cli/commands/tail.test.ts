import { afterAll, beforeAll, expect, test } from 'vitest';
import { privateAuthority } from '../../support/certificates.ts';
import { aes, cleanups, envFile, freePort, startAes, tempFolder, until } from '../../support/programs.ts';
import { business } from '../../support/services.ts';
import { siteUp } from '../../support/site.ts';
import { tcpProxy } from '../../support/tcp-proxy.ts';

const cleanup = cleanups();
let site;
let shop;
let httpsPort;
let env;

beforeAll(async () => {
  const authority = await privateAuthority(cleanup);
  shop = await business('http', { cleanup });
  httpsPort = await freePort();
  const endpoint = (AES_DIRECTION) => envFile({ AES_DIRECTION, AES_QUEUE: 'orders', AES_KEY: 'number', ...shop.env });
  const files = {
    'aes.env': 'AES_POLL_INTERVAL=20ms\nAES_RETRY_DELAY=10ms\nAES_HISTORY=1d\n',
    'endpoints/out/endpoint.env': endpoint('outbound'),
    'endpoints/in/endpoint.env': endpoint('inbound'),
  };
  const tls = {
    AES_TLS_CERT: authority.path('server.pem'),
    AES_TLS_KEY: authority.path('server.key'),
    AES_HTTPS_PORT: httpsPort,
    AES_STOMP_TLS_PORT: 0,
    AES_BROKER_HTTPS_PORT: 0,
  };
  site = await siteUp(tempFolder(files, cleanup), { env: tls, cleanup });
  env = { AES_ADMIN_TOKEN: site.token, NODE_EXTRA_CA_CERTS: authority.path('ca.pem') };
});
afterAll(cleanup.run);

const text = ({ lines }) => lines.join('\n');
const order = (number, note = '') => JSON.stringify({ number, note });

test("tail shows a key's events over HTTPS, each once although the connection is cut", async () => {
  const proxy = await tcpProxy(httpsPort);
  const tail = startAes(['tail', '--key', 'SO-1', '--json', '--url', `https://127.0.0.1:${proxy.port}`], { env });
  const plain = startAes(['tail', 'in', '--url', site.supervisor.url], { env });
  await until(() => [tail, plain].every((program) => text(program).includes('waiting for events')));
  proxy.drops = () => true;
  shop.enqueue([order('SO-1'), order('SO-2\u001b[2J', 'poison')]);
  await expect.poll(() => text(plain)).toMatch(/SO-1 +delivered +in\n.*SO-2\\u001b\[2J +parked +in .*that is poison/s);
  expect(text(plain)).not.toContain('queued');
  proxy.drops = () => false;
  proxy.cut();

  const shown = () => tail.lines.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line).kind);
  await expect.poll(() => shown().sort()).toEqual(['delivered', 'marked', 'queued', 'read']);
  await expect.poll(() => text(tail)).toMatch(/feed is lost.*feed is back/s);
});

test('behind a proxy without WebSockets, logs --follow still follows, and tail says what is wrong', async () => {
  const proxy = await tcpProxy(Number(new URL(site.supervisor.url).port));
  // As such a proxy does, it passes the request on without its wish for an upgrade.
  proxy.drops = (chunk) => {
    const at = chunk.indexOf('Upgrade: websocket');
    if (at >= 0) chunk.write('Dropped', at);
    return false;
  };
  const url = `http://127.0.0.1:${proxy.port}`;
  const { token } = await site.supervisor.post('/users', { name: 'ann', role: 'operator' });
  const logs = startAes(['logs', 'in', '--follow', '--url', url], { env: { AES_USER_TOKEN: token } });
  expect(await aes(['tail', '--url', url], { env })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('must pass WebSockets'),
  });
  await until(() => text(logs).includes('Asking once a second'));
  for (const action of ['pause', 'resume']) {
    await site.supervisor.post(`/endpoints/in/${action}`);
    await until(() => text(logs).includes(`in to ${action}`));
  }
  expect(text(logs).match(/in to pause/g)).toHaveLength(1);
  await site.supervisor.api('/users/ann', { method: 'DELETE' });
  await until(() => text(logs).includes('It was revoked'));
});

test('tail refuses an endpoint that does not exist', async () => {
  expect(await aes(['tail', 'nobody', '--url', site.supervisor.url], { env })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no endpoint nobody'),
  });
});
