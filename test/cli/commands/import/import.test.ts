import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { aes, tempFolder } from '../../../support/programs.ts';
import { answer, business, httpServer, leaves } from '../../../support/services.ts';
import { siteUp } from '../../../support/site.ts';
import { snapshot } from '../../fixtures.ts';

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
    /left out: mq_port, mq_pass.*The Perl in OB_Orders\.pm is not converted \(subs: init\).*ikc_port/s,
  );
  expect(stdout).not.toMatch(/hunter2|s3cret/);
  expect(snapshot(join(cwd, 'old'))).toEqual(before);

  await siteUp(join(cwd, 'old-imported'));
  await expect.poll(() => target.received).toEqual(['{"fifo_id":1,"params":"{\\"n\\":1}"}']);
  expect(target.requests[0].text).toContain('putIB_Orders');
});

test('phases, times, logins and another broker are carried over from a file saved on Windows', async () => {
  const more =
    "start = 0\nsocpass = 'é \\#$x= y'\nmq_address = mq.example\nstcuser = me\nstcpass = pw\nsoap_service = http://erp.example/?wsdl\ncolour = red\n";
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

test("keys that are not set get the Perl server's defaults", async () => {
  const cwd = tempFolder(endpoint('A', 'OB', 'start 1\nsoap_proxy http://erp.example\nmq_address mq.example\n'));
  expect((await aes(['import', 'old', 'new'], { cwd })).code).toBe(0);
  expect((await settingsIn(join(cwd, 'new'))).A).toMatchObject({
    AES_SERVICE_USER: 'user',
    AES_BROKER_URL: ['stomp://mq.example:61614'],
    AES_POLL_INTERVAL: 10_000,
    AES_RETRY_DELAY: 10_000,
  });
  expect(snapshot(join(cwd, 'new/endpoints/A'))).toMatchObject({
    'service-password.secret': 'pass\n',
    'broker-user.secret': 'user\n',
    'broker-password.secret': 'pass\n',
  });
});

const EDIFACT = "UNA:+.? 'UNB+UNOC:3+A+B+300131:1200+1'UNZ+0+1'";

test('whatever text get answers is the document', async () => {
  const source = await business('soap', { twoPhases: true });
  source.enqueue([EDIFACT]);
  const cwd = tempFolder(endpoint('Orders', 'OB', conf(source.url), 'sub getOrders {}'));
  await aes(['import', 'old', 'new'], { cwd });
  expect((await aes(['try', 'Orders', '--site', 'new'], { cwd })).stdout).toBe(EDIFACT);
});

describe('a module that spells out its calls, as in release 0.02', () => {
  const LOGIN = '$self->{config}->socuser,\n $self->{config}->socpass';
  const send = (data) => `$stc->stomp->send({ destination => 'q', data => ${data}, receipt => $id });`;
  const mark = (operation) => `sub RCPT_A {
    my $id = $self->{fifo_id};
    my $done = $soc->${operation}(${LOGIN}, $id);
    $self->{fifo_id} = undef if $done->result eq 'OK';
  }`;
  const pop = (operation, rest) => `sub pop_fifo {
    my $popped = $soc->${operation}(${LOGIN});
    my $record = from_json( $popped->result );
    if ( my $id = $record->{fifo_id} ) { $self->{fifo_id} = $id; ${rest} }
  }`;
  const ONE_PHASE =
    pop('popAFIFO', `$self->{data} = $record->{params}; ${send('$self->{data}')}`) + mark('poppedAFIFO');
  const TWO_PHASES = `${pop('popA', '$self->{params} = from_json($record->{params});')}
  sub A { my $got = $soc->getA(${LOGIN}, $self->{params}->{order_no}); my $text = $got->result; ${send('$text')} }
  ${mark('poppedA')}`;
  const PUT = `sub A { my $put = $soc->storeOrder(${LOGIN}, $frame->body); ack() if $put->result eq 'OK'; }`;

  const old = (name, direction, url, code) => ({
    ...endpoint(name, direction, conf(url).replace('start = 1', ''), code.replace(/\bsub A\b/, `sub ${name}`)),
    [`old/endpoints/${name}/endpoint`]: '#!/usr/bin/perl\n',
  });

  test.each([
    ['params', ONE_PHASE, '{"order_no":41}', ['popAFIFO', 'poppedAFIFO 7']],
    ['what get answers', TWO_PHASES, EDIFACT, ['popA', 'getA 41', 'poppedA 7']],
  ])('makes the same calls, and publishes %s', async (_, code, message, expected) => {
    const calls = [];
    const service = await httpServer(({ headers, text }) => {
      const operation = /#(\w+)/.exec(headers.soapaction)[1];
      const [user, password, ...more] = leaves(text).map(([, value]) => value);
      if (`${user}:${password}` !== 'demo:s3cret-pw') return { status: 401 };
      const isMarked = calls.includes(expected.at(-1));
      calls.push([operation, ...more].join(' '));
      if (/^popA/.test(operation)) return answer(isMarked ? '{}' : '{"fifo_id":7,"params":"{\\"order_no\\":41}"}');
      return answer(operation === 'getA' ? EDIFACT : 'OK');
    });
    const cwd = tempFolder({ ...old('A', 'OB', service.url, code), ...old('B', 'IB', service.url, PUT) });
    expect((await aes(['import', 'old', 'new'], { cwd })).code).toBe(0);
    await siteUp(join(cwd, 'new'));
    await expect.poll(() => calls).toEqual(expect.arrayContaining([...expected, `storeOrder ${message}`]));
  });

  test.each([
    ['changes the message', 'OB', ONE_PHASE.replace('$stc', '$self->{data} =~ s/a/b/; $stc'), /what it publishes/],
    ['builds the message', 'OB', TWO_PHASES.replace('= $got->result', '= tidy($got->result)'), /what it publishes/],
    ['marks nothing', 'OB', ONE_PHASE.replace(/sub RCPT.*/s, ''), /no call for mark/],
    ['has other arguments', 'IB', PUT.replace('$frame->body', "'EU', $frame->body"), /AES_PUT_REQUEST/],
    ['expects another answer', 'IB', PUT.replace("eq 'OK'", '> 0'), /AES_PUT_RESULT/],
    ['calls twice', 'IB', PUT.replace('ack()', '$soc->commit()'), /several calls for put/],
  ])('is flagged and disabled if it %s', async (_, direction, code, expected) => {
    const cwd = tempFolder(old('A', direction, 'http://erp.example', code));
    const result = await aes(['import', 'old', 'new'], { cwd });
    expect(result.code).toBe(2);
    expect(result.stdout.split('before it runs')[1]).toMatch(expected);
    expect((await settingsIn(join(cwd, 'new'))).A.AES_ENABLED).toBe(false);
  });

  test('is flagged and disabled if the Perl server had no program to start', async () => {
    const { 'old/endpoints/A/endpoint': _, ...files } = old('A', 'IB', 'http://erp.example', PUT);
    const cwd = tempFolder(files);
    expect((await aes(['import', 'old', 'new'], { cwd })).code).toBe(2);
    expect((await settingsIn(join(cwd, 'new'))).A.AES_ENABLED).toBe(false);
  });
});
