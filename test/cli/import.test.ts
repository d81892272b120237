import { join } from 'node:path';
import { expect, test } from 'vitest';
import { aes, tempFolder } from '../support/programs.ts';
import { business } from '../support/services.ts';
import { siteUp } from '../support/site.ts';
import { snapshot } from './fixtures.ts';

const conf = (url, more = '') => `# The endpoint's settings
start = 1
popper_freq = 1
soc_retry = 90
soap_proxy = '${url}'
soap_service = specify
socuser = demo
socpass = 's3cret-pw'
stcuser = specify
stcpass = specify
mq_address = localhost
mq_port = 61613
ikc_addr = '127.0.0.1'
ikc_port = 12345
${more}`;

const endpoint = (name, direction, settings, code = '') => ({
  [`old/endpoints/${name}/endpoint.conf`]: settings,
  [`old/endpoints/${name}/${name}.pm`]: `package ${name};
# queue => '/queue/formerly',
sub init { my $last = $#_; Channel->spawn({ queue => '/queue/orders', direction => '${direction}' }); }
${code}
=pod

sub get${name} is not used.

=cut
1;
`,
});

const SERVER = { 'old/conf/aes.conf': '[mq]\nport = 61613\npass = hunter2\n' };
const settingsIn = async (site) => JSON.parse((await aes(['check', '--json', site])).stdout).endpoints;

test("an imported site runs, and one phase carries pop's whole answer", async () => {
  const [source, target] = [await business(), await business()];
  // The services know only the interface Orders.
  for (const { server } of [source, target]) {
    server.prependListener('request', ({ headers }) =>
      Object.assign(headers, { soapaction: headers.soapaction.replace(/[IO]B_/g, '') }),
    );
  }
  source.enqueue(['{"n":1}']);
  const cwd = tempFolder({
    ...SERVER,
    ...endpoint('OB_Orders', 'OB', conf(source.url)),
    ...endpoint('IB_Orders', 'IB', conf(target.url)),
  });
  const before = snapshot(join(cwd, 'old'));
  const { code, stdout } = await aes(['import', 'old'], { cwd });
  expect(code).toBe(0);
  expect(stdout).toMatch(
    /left out: mq\.port, mq\.pass.*The Perl in OB_Orders\.pm is not converted \(subs: init\).*ikc_port/s,
  );
  expect(stdout).not.toMatch(/hunter2|s3cret/);
  expect(snapshot(join(cwd, 'old'))).toEqual(before);

  await siteUp(join(cwd, 'old-imported'));
  await expect.poll(() => target.received).toEqual(['{"fifo_id":1,"params":"{\\"n\\":1}"}']);
  expect(target.requests[0].text).toContain('putIB_Orders');
});

test('phases, times, logins and another broker are carried over from a file saved on Windows', async () => {
  const more =
    "start = 0\nsocpass = 'é #$x= y'\nmq_address = mq.example\nstcuser = me\nstcpass = pw\nsoap_service = http://erp.example/?wsdl\ncolour = red\n";
  const saved = Buffer.from(conf('http://web:p%40ss@erp.example/soap', more).replaceAll('\n', '\r\n'), 'latin1');
  const cwd = tempFolder({
    ...endpoint('OB_A', 'OB', saved, 'sub getOB_A {}\nsub tidy {}'),
    'old/endpoints/OB_A/Extra.pm': '',
  });
  const { stdout } = await aes(['import', 'old', 'new site'], { cwd });
  expect((await settingsIn(join(cwd, 'new site'))).OB_A).toMatchObject({
    AES_ENABLED: false,
    AES_PHASES: 2,
    AES_INTERFACE: 'OB_A',
    AES_POLL_INTERVAL: 1000,
    AES_RETRY_DELAY: 90_000,
    AES_RETRY_MAX_DELAY: 90_000,
    AES_SERVICE_URL: 'http://erp.example/soap',
    AES_SERVICE_WSDL: 'http://erp.example/?wsdl',
    AES_BASIC_USER: 'web',
    AES_BROKER_URL: ['stomp://mq.example:61613'],
  });
  expect(snapshot(join(cwd, 'new site'))).toMatchObject({
    'endpoints/OB_A/service-password.secret': 'é #$x= y\n',
    'endpoints/OB_A/basic-password.secret': 'p@ss\n',
    'IMPORT-NOTES.txt': expect.stringContaining('tidy'),
  });
  expect(stdout).toMatch(/subs: init, getOB_A, tidy.*start is set twice.*left out: colour.*not copied: Extra\.pm/s);
});

test('values that may have been misread are named, and a bare % in a login is kept', async () => {
  const saved = Buffer.from(conf('http://web:100%@erp.example', "socpass = 'h\xfcsh'\nsocuser = 'me\n"), 'latin1');
  const cwd = tempFolder(endpoint('A', 'IB', saved));
  const { stdout } = await aes(['import', 'old', 'new'], { cwd });
  expect(stdout).toMatch(/:15: socpass was read as Windows-1252.*:16: the quote in socuser/s);
  expect(snapshot(cwd)['new/endpoints/A/basic-password.secret']).toBe('100%\n');
});

test('what cannot be converted is listed, and the rest is converted', async () => {
  const cwd = tempFolder({
    ...endpoint('Good', 'IB', conf('http://erp.example')),
    ...endpoint('Unset', 'IB', conf('specify')),
    ...endpoint('Two', 'OB', conf('http://erp.example'), "sub more { queue => '/queue/other' }"),
    'old/endpoints/Bare/endpoint.conf': '',
  });
  const { code, stdout } = await aes(['import', 'old', 'new'], { cwd });
  expect(stdout).toMatch(
    /more than one queue.*before it runs.*Bare was not converted.*AES_QUEUE is missing.*the service is missing/s,
  );
  expect(code).toBe(2);
  expect((await aes(['check', 'new/endpoints/Good'], { cwd })).code).toBe(0);
});

test.each([
  [['elsewhere'], /no endpoints\/\*\/endpoint\.conf/],
  [['old', 'old'], /exists already/],
])('aes import %j is refused, and writes nothing', async (args, expected) => {
  const cwd = tempFolder(endpoint('A', 'IB', conf('http://erp.example')));
  const before = snapshot(cwd);
  expect(await aes(['import', ...args], { cwd })).toMatchObject({ code: 2, stderr: expect.stringMatching(expected) });
  expect(snapshot(cwd)).toEqual(before);
});
