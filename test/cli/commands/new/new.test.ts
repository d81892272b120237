import { statSync } from 'node:fs';
import { join } from 'node:path';
import { rootCertificates } from 'node:tls';
import { describe, expect, onTestFinished, test } from 'vitest';
import { shellWord } from '../../../../cli/output.ts';
import { AES, aes, freePort, lacks, output, root, run, tempFolder } from '../../../support/programs.ts';
import { envelope, httpServer, leaves } from '../../../support/services.ts';
import { siteUp } from '../../../support/site.ts';
import { ERP_SCHEMA, erpWsdl, snapshot } from '../../fixtures.ts';

const SHOP = join(root, 'services/demo/shop.wsdl');
const emptySite = (files = {}) => tempFolder({ 'aes.env': '', ...files });
const resolved = async (cwd, name) => JSON.parse((await aes(['check', '--json', `endpoints/${name}`], { cwd })).stdout);

test('classic operations are recognised, and the WSDL is copied in', async () => {
  const cwd = emptySite();
  expect((await aes(['new', 'OB_Orders', '--direction', 'OB', '--wsdl', SHOP], { cwd })).code).toBe(0);
  expect(await resolved(cwd, 'OB_Orders')).toMatchObject({
    AES_DIRECTION: 'outbound',
    AES_QUEUE: ['/queue/Orders'],
    AES_INTERFACE: 'Orders',
    AES_PHASES: 2,
    AES_SERVICE_WSDL: 'shop.wsdl',
  });
});

test('other operations get mappings that run as they are, with awkward logins intact', async () => {
  const answers = {
    listPending: '<event><eventId>9007199254740993</eventId><text>hi</text></event>',
    acknowledge: '<success>true</success>',
    putInvoice: '<success>true</success>',
  };
  const erp = await httpServer(({ headers }) => {
    const name = JSON.parse(headers.soapaction);
    const marked = erp.requests.some((request) => request.headers.soapaction === '"acknowledge"');
    const content = name === 'listPending' && marked ? '' : answers[name];
    return envelope(`<${name}Response xmlns="urn:erp">${content}</${name}Response>`);
  });
  const from = tempFolder({ 'wsdl/my erp.wsdl': erpWsdl(erp.url, '../types/erp.xsd'), 'types/erp.xsd': ERP_SCHEMA });
  const cwd = emptySite();
  const [user, password] = [`O'Brien #1 $HOME`, ` a" #b' #$x=é `];
  const common = ['--wsdl', join(from, 'wsdl/my erp.wsdl'), '--user', user, '--password-stdin'];
  const create = (...args) => aes(['new', ...args, ...common], { cwd, input: `${password}\n` });
  await create('erp-out', '--direction', 'outbound', '--pop', 'listPending', '--mark', 'acknowledge');
  await create('erp-in', '--direction', 'inbound', '--put', 'putInvoice');
  expect(Object.keys(snapshot(cwd))).toContain('endpoints/erp-in/types/erp.xsd');
  expect(statSync(join(cwd, 'endpoints/erp-in/service-password.secret')).mode & 0o777).toBe(0o600);

  const sent = await aes(['try', 'erp-in', '--send'], { cwd, input: '{"number":7,"total-due":1.10}' });
  expect(sent.stderr).toContain('The target accepted the message');
  const login = { userName: user, password };
  const argumentsOf = (name) =>
    Object.fromEntries(
      leaves(erp.requests.find(({ headers }) => headers.soapaction === `"${name}"`)?.text ?? '<none/>'),
    );
  expect(argumentsOf('putInvoice')).toEqual({ ...login, number: '7', 'total-due': '1.10' });

  await siteUp(cwd);
  await expect.poll(() => argumentsOf('acknowledge')).toEqual({ eventId: '9007199254740993' });
  expect(argumentsOf('listPending')).toEqual(login);
});

test('--set adds settings, copies their files and applies to the download', async () => {
  const erp = await httpServer(({ headers }) =>
    headers.authorization === `Basic ${btoa('me:p #w')}` ? erpWsdl(erp.url) : { status: 401 },
  );
  const cwd = emptySite({ 'key.jsonata': 'number' });
  const set = ['aes_basic_user=me', 'AES_BASIC_PASSWORD=p #w', 'AES_ORDER_KEY=@key.jsonata'].flatMap((pair) => [
    '--set',
    pair,
  ]);
  await aes(['new', 'a', '--direction', 'IB', '--wsdl', erp.url, '--put', 'putInvoice', ...set], { cwd });
  expect(await resolved(cwd, 'a')).toMatchObject({
    AES_BASIC_PASSWORD: '***',
    AES_ORDER_KEY: 'number',
    AES_PUT_RESULT: 'success = true',
  });
});

const WITH_WSDL = '--wsdl erp.wsdl --put putInvoice';
const WITHOUT_WSDL = '--url http://erp.example --interface X';
const newInbound = (cwd, flags, ...pairs) =>
  aes([...`new a --direction IB ${flags}`.split(' '), ...pairs.flatMap((pair) => ['--set', pair])], { cwd });
const ERP = { 'erp.wsdl': erpWsdl('http://erp.example') };

test('copied files that share a name stay apart', async () => {
  const cwd = emptySite({ 'ours/cert.pem': 'ours', 'theirs/cert.pem': 'theirs' });
  const set = ['AES_SERVICE_CERT=ours/cert.pem', 'AES_SERVICE_CA=theirs/cert.pem'];
  await newInbound(cwd, WITHOUT_WSDL, ...set);
  const files = snapshot(join(cwd, 'endpoints/a'));
  const named = (name) => files[new RegExp(`^${name}=(.*)`, 'm').exec(files['endpoint.env'])[1]];
  expect(['AES_SERVICE_CERT', 'AES_SERVICE_CA'].map(named)).toEqual(['ours', 'theirs']);
});

test('a certificate file that holds its key is kept as a secret', async () => {
  const cwd = emptySite({ 'client.pem': '-----BEGIN CERTIFICATE-----\n-----BEGIN PRIVATE KEY-----\n' });
  await newInbound(cwd, WITHOUT_WSDL, 'AES_SERVICE_CERT=client.pem');
  expect(statSync(join(cwd, 'endpoints/a/client.pem.secret')).mode & 0o777).toBe(0o600);
});

test('a mapping from --set takes the place of the guess', async () => {
  const cwd = emptySite(ERP);
  const { stderr } = await newInbound(cwd, WITH_WSDL, 'AES_PUT_REQUEST={\n"number": n }', 'AES_PUT_RESULT=true');
  expect(stderr).toBe('');
  expect(await resolved(cwd, 'a')).toMatchObject({ AES_PUT_REQUEST: '{\n"number": n }', AES_PUT_RESULT: 'true' });
});

test("the files that aes.env names are sought from the new endpoint's folder", async () => {
  const cwd = emptySite({
    ...ERP,
    'aes.env': 'AES_SERVICE_CA=../../ca.pem\nAES_ORDER_KEY=@../key.jsonata\n',
    'ca.pem': rootCertificates[0],
    'endpoints/key.jsonata': 'number',
  });
  expect(await newInbound(cwd, WITH_WSDL)).toMatchObject({ code: 0, stderr: '' });
  expect(await resolved(cwd, 'a')).toMatchObject({ AES_SERVICE_CA: '../../ca.pem', AES_ORDER_KEY: 'number' });
});

test('an import that is no file is passed over, as it is when the endpoint runs', async () => {
  const unused = '<import namespace="urn:unused" location="."/>';
  const cwd = emptySite({ 'erp.wsdl': ERP['erp.wsdl'].replace('<types>', `${unused}<types>`) });
  expect(await newInbound(cwd, WITH_WSDL)).toMatchObject({ code: 0, stderr: '' });
});

test('a downloaded WSDL that points to another origin needs --url', async () => {
  const { url } = await httpServer(() => erpWsdl('http://other.example/erp'));
  const args = ['new', 'a', '--direction', 'IB', '--wsdl', url, '--put', 'putInvoice'];
  const cwd = emptySite();
  expect(await aes(args, { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/--url is missing.*other\.example/),
  });
  expect((await aes([...args, '--url', url], { cwd })).code).toBe(0);
});

test('a WSDL that is down can be done without', async () => {
  const args = ['new', 'a', '--direction', 'IB', '--wsdl', `http://127.0.0.1:${await freePort()}/?wsdl`];
  const cwd = emptySite();
  expect(await aes(args, { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/refused.*add --interface/),
  });
  expect(await aes([...args, '--interface', 'X'], { cwd })).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/not checked/),
  });
});

test.each([
  ['', /the name is missing/],
  ['../up', /the name must be up to 63 letters/],
  ['taken', /exists already/],
  ['a', /--direction is missing.*outbound, inbound/],
  ['a --direction IB --wsdl erp.wsdl', /--put is missing.*putInvoice, listPending, acknowledge/],
  ['a --direction IB --wsdl erp.wsdl --put nope', /--put must be one of putInvoice/],
  ['a --direction IB --wsdl erp.wsdl --interface Orders', /no operation putOrders/],
  ['a --direction OB --url http://erp.example --interface X --set AES_PHASES=2', /^AES_PHASES .*Leave out its --set/],
  ['a --direction IB --pop x', /makes no pop call/],
  [
    'a --direction IB --url http://erp.example --interface X --set AES_RETRY_DELAY=soon',
    /^AES_RETRY_DELAY must be a duration/,
  ],
  ['a --direction IB --url http://erp.example --interface X --user a\nAES_ENABLED=no', /cannot stand in an env file/],
])('aes new %j is refused, and writes nothing', async (args, expected) => {
  const cwd = emptySite({ 'endpoints/taken/endpoint.env': '', 'erp.wsdl': erpWsdl('http://erp.example') });
  const before = snapshot(cwd);
  const result = await aes(['new', ...args.split(' ').filter(Boolean)], { cwd });
  expect(result).toMatchObject({ code: 2, stderr: expect.stringMatching(expected) });
  expect(snapshot(cwd)).toEqual(before);
});

describe.skipIf(lacks('tmux', 'tmux -V'))('in a terminal', () => {
  async function session(cwd) {
    const socket = ['-S', join(tempFolder(), 'tmux'), '-f', '/dev/null'];
    const tmux = (...args) => output('tmux', [...socket, ...args]);
    const command = `${[process.execPath, AES].map(shellWord).join(' ')} new; echo "ended with $?"; read line`;
    await tmux('new-session', '-d', '-x', '200', '-y', '80', '-c', cwd, 'sh', '-c', command);
    onTestFinished(() => run('tmux', [...socket, 'kill-server']));
    return async (awaited, ...keys) => {
      await expect.poll(() => tmux('capture-pane', '-p')).toContain(awaited);
      if (keys.length > 0) await tmux('send-keys', ...keys);
      return tmux('capture-pane', '-p');
    };
  }

  test('questions lead to an endpoint, and a wrong answer is asked again', async () => {
    const cwd = emptySite({ 'erp.wsdl': erpWsdl('http://erp.example') });
    const on = await session(cwd);
    await on('called?', 'no good', 'Enter');
    await on('It must be up to 63', 'C-u', 'erp-in', 'Enter');
    await on('Which way', 'Down', 'Enter');
    await on('What kind', 'Enter');
    await on('URL or file', 'erp.wsdl', 'Enter');
    await on('takes a message', 'Enter');
    await on("service's user", 'me', 'Enter');
    await on('the password', 'hunter #2', 'Enter');
    await on('business key', 'number', 'Enter');
    await on('Which queue', 'Enter');
    expect(await on('ended with 0')).not.toContain('hunter');
    expect(await resolved(cwd, 'erp-in')).toMatchObject({ AES_PUT_OPERATION: 'putInvoice', AES_QUEUE: ['/queue/erp'] });
    expect(snapshot(cwd)['endpoints/erp-in/service-password.secret']).toBe('hunter #2\n');
    expect(snapshot(cwd)['endpoints/erp-in/endpoint.env']).toContain('AES_KEY=number');
  });

  test('a list is read only after a yes, and a 401 leads to the login that it names', async () => {
    const shop = await httpServer(({ headers }) =>
      headers.authorization === `Basic ${btoa('me:hunter2')}`
        ? '[{"id": 1}]'
        : { status: 401, headers: { 'www-authenticate': 'Basic realm="shop"' } },
    );
    const cwd = emptySite();
    const on = await session(cwd);
    await on('called?', 'a', 'Enter');
    await on('Which way', 'Enter');
    await on('what is new', 'Down', 'Enter');
    await on('What kind', 'Down', 'Down', 'Enter');
    await on('which URL', shop.url, 'Enter');
    await on('lists the records', 'GET /orders', 'Enter');
    await on('May I call');
    expect(shop.requests).toEqual([]);
    await on('May I call', 'Enter');
    await on('a login by Basic', 'Enter');
    await on('Which user', 'me', 'Enter');
    await on('the password', 'hunter2', 'Enter');
    for (const question of ['have the records', 'from another', 'last changed', 'next page', 'Which queue'])
      await on(question, 'Enter');
    expect(await on('ended with 0')).not.toContain('hunter');
    expect(await resolved(cwd, 'a')).toMatchObject({ AES_SOURCE: 'changes', AES_KEY: 'id', AES_BASIC_USER: 'me' });
  });

  test('Ctrl-C leaves nothing behind', async () => {
    const cwd = emptySite();
    const on = await session(cwd);
    await on('called?', 'a', 'Enter');
    await on('Which way', 'C-c');
    expect(await on('ended with 1')).toContain('Nothing was written');
    expect(snapshot(cwd)).toEqual({ 'aes.env': '' });
  });
});
