import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { endpointSchema } from '../../common/settings/endpoint.ts';
import { readSettings } from '../../common/settings/read.ts';
import { fromEnvironment } from '../../common/settings/variables.ts';
import { aes, envFile, root, tempFolder } from '../support/programs.ts';
import { documents, lacksHelm, named, render } from './chart.ts';
import { environmentOf, filesOf, podOf, podsOf } from './manifests.ts';
import { problemsOf } from './schemas.ts';

const INBOUND = { AES_DIRECTION: 'inbound', AES_QUEUE: 'q', AES_INTERFACE: 'X', AES_SERVICE_URL: 'http://erp.test/' };
const PUBLIC_FILES = {
  'hooks.mjs': '// {{ .Values }} $(HOME)\n\texport {};  \n\n\n',
  'lib/windows.js': '// one\r\n// two\u2028\u0085\x7f\r\n',
  'put.txt': '{ "id": $$.id }',
  'ca.pem': '-----BEGIN CERTIFICATE-----\n',
  'wsdl/latin.xsd': Buffer.from('<é/>', 'latin1'),
};
const SECRET_FILES = {
  'certs/client.pem': '-----BEGIN PRIVATE KEY-----\nhush-key\n',
  'wss.der': 'hush-der',
  'login.json': '{"password":"hush-hook"}',
};
const SITE = {
  'aes.env': envFile({
    AES_HTTP_PORT: 9000,
    AES_ADMIN_TOKEN: 'hush-admin',
    AES_MAX_QUEUE_LENGTH: 500,
    AES_RETRY_DELAY: '2s',
    AES_USER_AGENT: 'site',
    AES_SERVICE_PASSWORD: 'hush-default',
    HTTPS_PROXY: 'http://me:hush-proxy@proxy.test:3128',
    AES_SERVICE_CA: '../../ca.pem',
  }),
  'ca.pem': 'shared certificate',
  'endpoints/007/endpoint.env': envFile({ ...INBOUND, AES_SERVICE_USER: 'no', AES_USER_AGENT: '' }),
  'endpoints/IB_Orders/endpoint.env': envFile({
    ...INBOUND,
    AES_SERVICE_URL: 'http://erp.test/?apikey=hush-url',
    AES_SERVICE_USER: '1.10',
    AES_SERVICE_PASSWORD_FILE: 'password',
    AES_PUT_REQUEST: '@put.txt',
    AES_PUT_RESULT: '$$.ok',
    AES_SERVICE_CA: 'ca.pem',
    AES_SERVICE_CERT: 'certs/client.pem',
    AES_WSS_CERT: 'ca.pem',
    AES_WSS_KEY: 'wss.der',
  }),
  ...Object.fromEntries(
    Object.entries({ ...PUBLIC_FILES, ...SECRET_FILES, password: 'hush-file\n', '.env': 'hush-hidden' }).map(
      ([path, content]) => [`endpoints/IB_Orders/${path}`, content],
    ),
  ),
};

async function deployed(site) {
  const [values, secrets] = await Promise.all([aes(['values', site]), aes(['values', site, '--secrets'])]);
  const manifests = [...(await render(values.stdout)), ...documents(secrets.stdout)];
  expect(manifests.flatMap(problemsOf)).toEqual([]);
  const envOf = (name) => environmentOf(manifests, podOf(manifests, name));
  const endpoint = (name) => {
    const pod = podsOf(manifests).find((candidate) => envOf(candidate.name).AES_NAME === name);
    return { env: envOf(pod.name), files: () => filesOf(manifests, pod, 'files') };
  };
  return { manifests, envOf, endpoint, printed: values };
}

test('values hold no secret, say how to create the Secrets, and leave the site as it is', async () => {
  const site = tempFolder(SITE);
  const { code, stdout, stderr } = await aes(['values', site, '--prefix', 'erp']);
  expect([code, stderr]).toEqual([0, expect.stringContaining('--secrets | kubectl apply')]);
  expect(stdout).not.toContain('hush');
  const [{ endpoints }] = documents(stdout);
  expect(Object.keys(endpoints.IB_Orders.binaryFiles)).toEqual(['wsdl/latin.xsd']);
  expect(endpoints.IB_Orders.secretEnv.AES_SERVICE_PASSWORD.name).toMatch(/^erp-/);
  expect(readdirSync(site).sort()).toEqual(['aes.env', 'ca.pem', 'endpoints']);
});

test("the old machine's addresses are left behind", async () => {
  const names = ['AES_HOST', 'AES_TLS_HOST', 'AES_SNMP_HOST', 'AES_LOCAL_ADDRESS'];
  const site = tempFolder({
    'aes.env': envFile({
      ...Object.fromEntries(names.map((name) => [name, '192.0.2.7'])),
      AES_BACKUP_DIR: '/mnt/192.0.2.7',
      AES_CONSOLE_URL: 'http://192.0.2.7:8080/',
    }),
    'endpoints/a/endpoint.env': envFile(INBOUND),
  });
  const { code, stdout, stderr } = await aes(['values', site]);
  expect([code, stderr]).toEqual([0, expect.stringContaining('set broker.backups.existingClaim')]);
  expect(stdout).not.toContain('192.0.2.7');
});

test('the problems of all endpoints are reported together, and nothing is printed', async () => {
  const site = tempFolder({
    'erp.wsdl': '',
    'endpoints/a/endpoint.env': envFile({ ...INBOUND, AES_PHASE: 2 }),
    'endpoints/b/endpoint.env': envFile({ ...INBOUND, AES_SERVICE_WSDL: '../../erp.wsdl' }),
    'endpoints/c/endpoint.env': envFile(INBOUND),
    'endpoints/c/large.xsd': Buffer.alloc(2 ** 20),
  });
  const { code, stdout, stderr } = await aes(['values', site]);
  expect([code, stdout]).toEqual([2, '']);
  expect(stderr).toMatch(/Did you mean AES_PHASES.*\n.*Copy it into.*\n.*large.xsd.*1,000 KiB/);
});

describe.skipIf(lacksHelm())('through the chart', () => {
  test("each pod gets the site's settings, secrets and files unchanged", async () => {
    const { envOf, endpoint } = await deployed(tempFolder(SITE));
    const orders = endpoint('IB_Orders');
    const expected = Object.entries({ ...PUBLIC_FILES, ...SECRET_FILES }).map(([path, file]) => [
      path,
      Buffer.from(file),
    ]);
    expect(orders.files()).toEqual(Object.fromEntries(expected));
    const file = join(tempFolder(orders.files()), 'endpoint.env');
    expect(readSettings(endpointSchema, fromEnvironment(orders.env), { file })).toMatchObject({
      AES_SERVICE_URL: new URL('http://erp.test/?apikey=hush-url'),
      AES_SERVICE_USER: '1.10',
      AES_SERVICE_PASSWORD: 'hush-file',
      AES_PUT_REQUEST: PUBLIC_FILES['put.txt'],
      AES_PUT_RESULT: '$$.ok',
      AES_RETRY_DELAY: 2000,
      AES_USER_AGENT: 'site',
      AES_HTTP_PORT: 9464,
    });

    const plain = endpoint('007');
    expect(plain.env).toMatchObject({ AES_SERVICE_USER: 'no', AES_SERVICE_PASSWORD: 'hush-default' });
    expect(plain.env.AES_USER_AGENT).toBeUndefined();
    expect(String(plain.files()[plain.env.AES_SERVICE_CA])).toBe('shared certificate');
    expect(Object.values(plain.env)).not.toContain('hush-admin');
    expect(envOf('aes-broker')).toMatchObject({ AES_MAX_QUEUE_LENGTH: '500', AES_ADMIN_TOKEN: 'hush-admin' });
  });

  test('a site with another broker keeps it, for endpoints and supervisor', async () => {
    const broker = {
      AES_BROKER_URL: 'stomp://rabbit.test:61613',
      AES_BROKER_USER: 'me',
      AES_BROKER_PASSWORD: 'hush',
      AES_QUEUE_TYPE: 'quorum',
    };
    const site = tempFolder({ 'aes.env': envFile(broker), 'endpoints/a/endpoint.env': envFile(INBOUND) });
    const { manifests, envOf } = await deployed(site);
    expect(podOf(manifests, 'aes-broker')).toBeUndefined();
    for (const name of ['aes-ep-a', 'aes-supervisor']) expect(envOf(name)).toMatchObject(broker);
  });

  test('a key in a query reaches the pods only through a Secret, wherever it stands', async () => {
    const AES_BROKER_URL = 'stomp://one.test:61613,wss://two.test/ws?token=hush';
    const own = { AES_PROTOCOL: 'http', AES_PUT_OPERATION: 'POST /orders?api_key=hush' };
    const site = tempFolder({
      'aes.env': envFile({ AES_BROKER_URL }),
      'endpoints/a/endpoint.env': envFile({ ...INBOUND, ...own }),
    });
    expect((await aes(['values', site])).stdout).not.toContain('hush');
    const { envOf } = await deployed(site);
    expect(envOf('aes-ep-a')).toMatchObject({ ...own, AES_BROKER_URL });
    expect(envOf('aes-supervisor')).toMatchObject({ AES_BROKER_URL });
  });

  test('the history gets a volume of its size, notices their secrets, and the broker its backups', async () => {
    const notices = {
      AES_NOTIFY_URL: 'https://chat.test/hush',
      AES_NOTIFY_MAIL: 'ops@example.test',
      AES_SMTP_URL: 'smtp://me:hush@mail.test',
    };
    const history = { AES_HISTORY: '7d', AES_HISTORY_SIZE: '4GiB' };
    const backups = { AES_BACKUP_EVERY: '1d', AES_BACKUP_KEEP: '3' };
    const site = tempFolder({
      'aes.env': envFile({ ...notices, ...history, ...backups }),
      'endpoints/a/endpoint.env': envFile(INBOUND),
    });
    const { manifests, envOf, printed } = await deployed(site);
    expect(printed.stdout).not.toContain('hush');
    expect(envOf('aes-supervisor')).toMatchObject({ ...notices, ...history });
    expect(envOf('aes-broker')).toMatchObject(backups);
    expect(envOf('aes-ep-a').AES_HISTORY).toBe('7d');
    expect(Object.values(envOf('aes-ep-a')).join()).not.toContain('hush');
    const [claim] = podOf(manifests, 'aes-supervisor').owner.spec.volumeClaimTemplates;
    expect(claim.spec.resources.requests.storage).toBe('5Gi');
  });

  test('a push endpoint keeps its port at its Service, also one that a pod cannot listen on', async () => {
    const push = { AES_DIRECTION: 'outbound', AES_QUEUE: 'q', AES_SOURCE: 'push', AES_PUSH_AUTH: 'none' };
    const site = tempFolder({
      'endpoints/high/endpoint.env': envFile({ ...push, AES_PUSH_PORT: 9000 }),
      'endpoints/low/endpoint.env': envFile({ ...push, AES_PUSH_PORT: 443 }),
    });
    const { manifests, envOf } = await deployed(site);
    const portsOf = (name) => [
      named(manifests, 'Service', `aes-push-${name}`).spec.ports[0].port,
      envOf(`aes-ep-${name}`).AES_PUSH_PORT,
    ];
    expect(['high', 'low'].map(portsOf)).toEqual([
      [9000, '9000'],
      [443, '8100'],
    ]);
  });

  test('the demo site brings the demo, and a word on the position that values cannot hold', async () => {
    const { manifests, envOf, printed } = await deployed(join(root, 'services/demo/site'));
    expect(podOf(manifests, 'aes-demo')).toBeDefined();
    expect(printed.stderr).toContain('customers-out keeps its position in the broker');
    expect(envOf('aes-ep-orders-out')).toMatchObject({
      AES_CONNECT_TO: 'demo:8081=aes-demo:8081',
      AES_SERVICE_PASSWORD: 'demo-password',
    });
  });
});
