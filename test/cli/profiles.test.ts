import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { locateSite } from '../../cli/settings/site-variables.ts';
import { endpointSettings, endpointVariables } from '../../common/settings/endpoint-folder.ts';
import { variablesOf } from '../../common/settings/variables.ts';
import { aes, envFile, freePort, startAes, tempFolder, until } from '../support/programs.ts';
import { httpServer } from '../support/services.ts';
import { erpWsdl } from './fixtures.ts';

const [LIVE, TEST] = ['http://127.0.0.1:1/live', 'http://127.0.0.1:2/test'];
const INBOUND = { AES_DIRECTION: 'inbound', AES_QUEUE: 'q', AES_PUT_OPERATION: 'POST /', AES_PROTOCOL: 'http' };
const SOAP = { AES_PROTOCOL: 'soap', AES_PUT_OPERATION: 'putInvoice', AES_SERVICE_URL: '' };
const OAUTH = { AES_OAUTH_URL: LIVE, AES_OAUTH_CLIENT_ID: 'id', AES_OAUTH_CLIENT_SECRET: 's' };

/** A site with one endpoint, from the settings of its four files. */
function siteWith({ site = {}, siteTest = {}, own = {}, ownTest = {} }, files = {}) {
  return tempFolder({
    'aes.env': envFile(site),
    'aes.test.env': envFile(siteTest),
    'endpoints/in/endpoint.env': envFile({ ...INBOUND, ...own }),
    'endpoints/in/endpoint.test.env': envFile(ownTest),
    'endpoints/in/erp.wsdl': erpWsdl(LIVE),
    'endpoints/in/live.secret': 'live-password',
    ...files,
  });
}

const located = (site, environment = {}) =>
  locateSite(variablesOf({ AES_SITE: site, AES_PROFILE: 'test', ...environment }));

function settingsUnderTest(layers) {
  const site = siteWith(layers);
  const folder = join(site, 'endpoints/in');
  return endpointSettings(folder, endpointVariables(folder, located(site, layers.environment).variables));
}

const addressed = { AES_SERVICE_URL: TEST };

test.each([
  ['AES_SERVICE_URL', { own: { AES_SERVICE_URL: LIVE } }],
  ['AES_SERVICE_URL', { site: { AES_SERVICE_URL: LIVE } }],
  ['AES_SERVICE_URL', { environment: { AES_SERVICE_URL: LIVE }, siteTest: addressed }],
  ['AES_SERVICE_URL', { own: { AES_SERVICE_URL: LIVE }, siteTest: addressed }],
  ['AES_SERVICE_URL', { own: { ...SOAP, AES_SERVICE_URL: LIVE }, ownTest: { AES_SERVICE_WSDL: TEST } }],
  ['AES_SERVICE_WSDL', { own: { ...SOAP, AES_SERVICE_WSDL: LIVE }, ownTest: addressed }],
  ['AES_SERVICE_WSDL', { own: { ...SOAP, AES_SERVICE_WSDL: 'erp.wsdl' } }],
  ['AES_CONNECT_TO', { own: { AES_CONNECT_TO: '127.0.0.1:2=127.0.0.1:1' }, ownTest: addressed }],
  ['AES_BROKER_URL', { site: { AES_BROKER_URL: 'stomp://127.0.0.1:1' }, ownTest: addressed }],
  ['AES_BROKER_URL', { own: { AES_BROKER_URL: 'stomp://127.0.0.1:1' }, ownTest: addressed }],
  ['AES_BROKER_URL', { environment: { AES_BROKER_URL: 'stomp://127.0.0.1:1' }, ownTest: addressed }],
  ['AES_OAUTH_URL', { site: OAUTH, ownTest: addressed }],
  ['AES_OAUTH_REFRESH_TOKEN', { own: { ...OAUTH, AES_OAUTH_REFRESH_TOKEN: 'r' }, ownTest: addressed }],
  [
    'AES_OAUTH_REFRESH_TOKEN_FILE',
    { own: { ...OAUTH, AES_OAUTH_REFRESH_TOKEN_FILE: 'live.secret' }, ownTest: addressed },
  ],
])("a profile does not take over production's %s: %#", (name, layers) => {
  expect(() => settingsUnderTest(layers)).toThrow(new RegExp(`${name} (in the environment )?may lead to production`));
});

test("a profile's files win over the usual ones, and a blank clears a setting", () => {
  const settings = settingsUnderTest({
    site: { AES_RETRY_DELAY: '1s', AES_POLL_INTERVAL: '7s', AES_BROKER_URL: 'stomp://127.0.0.1:1' },
    siteTest: { AES_RETRY_DELAY: '2s', AES_BROKER_URL: 'stomp://127.0.0.1:2', ...addressed },
    own: { ...SOAP, AES_SERVICE_WSDL: 'erp.wsdl', AES_SERVICE_PASSWORD_FILE: 'live.secret', AES_BROKER_URL: 'ws://x' },
    ownTest: { AES_SERVICE_PASSWORD: 'test', AES_BROKER_URL: '', ...addressed },
  });
  expect(settings).toMatchObject({ AES_RETRY_DELAY: 2000, AES_POLL_INTERVAL: 7000, AES_SERVICE_PASSWORD: 'test' });
  expect([settings.AES_SERVICE_URL, ...settings.AES_BROKER_URL].map(String)).toEqual([TEST, 'stomp://127.0.0.1:2']);
});

test("a profile's data and secrets are its own, also where its file repeats production's folders", () => {
  const folders = { AES_DATA_DIR: '/srv/data', AES_SECRETS_DIR: '/srv/secrets' };
  const own = { data: '/srv/data/profiles/test', secrets: '/srv/secrets/profiles/test' };
  expect(located(siteWith({ site: folders }))).toMatchObject(own);
  expect(located(siteWith({ site: folders, siteTest: folders }))).toMatchObject(own);
  expect(located(siteWith({}), folders)).toMatchObject(own);
  expect(located(siteWith({ siteTest: { AES_DATA_DIR: '/srv/test' } })).data).toBe('/srv/test');
});

test('a profile that is misspelt, blank or chosen in a file is an error', async () => {
  const cwd = siteWith({ site: { AES_PROFILE: 'test' }, own: { AES_SERVICE_URL: LIVE } });
  for (const command of [
    ['up'],
    ['check'],
    ['try', 'in'],
    ['values'],
    ['status'],
    ['backup', 'x.db'],
    ['operations', 'x.wsdl'],
  ]) {
    const { code, stderr } = await aes([...command, '--profile', 'tset'], { cwd });
    expect([code, stderr]).toEqual([2, expect.stringContaining('there is no profile "tset". The site has test.')]);
  }
  expect(existsSync(join(cwd, 'data'))).toBe(false);
  expect((await aes(['check', '--profile', ''], { cwd })).stderr).toContain('A profile is a name');
  expect((await aes(['check'], { cwd })).stderr).toContain('AES_PROFILE cannot stand in a file');
});

test('a test runs beside production, and neither its endpoints nor its commands reach that', async () => {
  const [live, trial] = [await httpServer(() => ({ status: 204 })), await httpServer(() => ({ status: 204 }))];
  const source = { AES_DIRECTION: 'outbound', AES_QUEUE: 'q', AES_PROTOCOL: 'http', AES_MARK_OPERATION: 'POST /m' };
  const cwd = tempFolder({
    'aes.env': envFile({ AES_HTTP_PORT: await freePort(), AES_STOMP_PORT: 0, AES_ADMIN_TOKEN: 'shared-token' }),
    'endpoints/out/endpoint.env': envFile({ ...source, AES_SERVICE_URL: `${live.url}/out` }),
    'endpoints/out/endpoint.test.env': envFile({ AES_SERVICE_URL: trial.url }),
    'endpoints/forgotten/endpoint.env': envFile({ ...source, AES_SERVICE_URL: `${live.url}/forgotten` }),
    'endpoints/off/endpoint.env': envFile({ ...source, AES_SERVICE_URL: `${live.url}/off`, AES_ENABLED: false }),
  });
  const ownPort = { AES_HTTP_PORT: await freePort() };
  startAes(['up', '--profile', 'test'], { cwd, env: ownPort, signal: 'SIGTERM' });
  await until(() => trial.requests.length > 0);
  const status = JSON.parse(
    (await aes(['status', '--json'], { cwd, env: { ...ownPort, AES_PROFILE: 'test' } })).stdout,
  );
  expect(status.endpoints.map(({ name }) => name)).toEqual(['forgotten', 'out']);
  expect(JSON.stringify(status.endpoints[0])).toContain('may lead to production');
  expect((await aes(['try', 'off', '--profile', 'test'], { cwd })).stderr).toContain('may lead to production');
  expect(live.requests).toEqual([]);
  expect(existsSync(join(cwd, 'data/profiles/test/queues.db'))).toBe(true);
  expect(existsSync(join(cwd, 'data/queues.db'))).toBe(false);

  const production = startAes(['up'], { cwd, signal: 'SIGTERM' });
  await production.entry((entry) => entry.name === 'supervisor' && entry.url);
  expect((await aes(['stop', 'out', '--profile', 'test'], { cwd })).stderr).toContain('does not run the profile test');
});

test("values carry the chosen profile and the tables, and no other profile's files", async () => {
  const own = { AES_SERVICE_URL: LIVE, AES_SERVICE_PASSWORD_FILE: 'live.secret', AES_PUT_REQUEST: '$table("t", k)' };
  const ownTest = { ...addressed, AES_SERVICE_PASSWORD_FILE: 'test.secret' };
  const cwd = siteWith(
    { own, ownTest },
    { 'endpoints/in/test.secret': 'test-password', 'endpoints/in/t.csv': 'k,v\n' },
  );
  for (const [flags, url, password, secret] of [
    [[], LIVE, 'live-password', 'aes-site-ep-in'],
    [['--profile', 'test'], TEST, 'test-password', 'aes-test-site-ep-in'],
  ]) {
    const { env, files, secretFiles } = parse((await aes(['values', ...flags], { cwd })).stdout).endpoints.in;
    expect([env.AES_SERVICE_URL, Object.keys(files), secretFiles]).toEqual([url, ['t.csv', 'erp.wsdl'], undefined]);
    const { metadata, data } = parse((await aes(['values', '--secrets', ...flags], { cwd })).stdout);
    expect([metadata.name, data]).toEqual([secret, { AES_SERVICE_PASSWORD: btoa(password) }]);
  }
});

test('a new endpoint under a profile keeps its address from production', async () => {
  const cwd = tempFolder();
  const env = { AES_PROFILE: 'test' };
  await aes(['init'], { cwd, env });
  const flags = ['--direction', 'inbound', '--queue', 'q', '--protocol', 'http', '--url', TEST];
  expect((await aes(['new', 'in', ...flags], { cwd, env })).code).toBe(0);
  expect(readFileSync(join(cwd, 'endpoints/in/endpoint.test.env'), 'utf8')).toBe(`AES_SERVICE_URL=${TEST}\n`);
  expect((await aes(['check'], { cwd, env })).code).toBe(0);
  expect((await aes(['check'], { cwd })).stderr).toContain('AES_SERVICE_URL is missing');
});

test('a Compose file that ignores profiles gets a warning', async () => {
  const cwd = siteWith({ own: { AES_SERVICE_URL: LIVE } }, { 'docker-compose.yml': 'services: {}' });
  expect((await aes(['check'], { cwd })).stderr).toContain('ignores AES_PROFILE');
});
