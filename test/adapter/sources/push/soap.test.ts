import { join } from 'node:path';
import { expect, test } from 'vitest';
import { lacksPeer } from '../../../support/peers.ts';
import { lacks, output } from '../../../support/programs.ts';
import { pushed } from './support.ts';

const SERVICE = {
  AES_SERVICE_WSDL: join(import.meta.dirname, 'notifications/service.wsdl'),
  AES_PUSH_OPERATION: 'notifications',
  AES_PUSH_RESULT: 'Notification',
  AES_PUSH_ID: 'Notification.Id',
  AES_PUSH_REPLY: '{"Ack": true}',
};
const LOGIN = { AES_PUSH_AUTH: 'basic', AES_PUSH_USER: 'erp', AES_PUSH_SECRET: 'secret' };
const MESSAGES = ['a', 'b<', 'c'].map((id) => `{"Id":"${id}","Amount":1.10}`);

const ZEEP = `
import sys, zeep
client = zeep.Client(sys.argv[1])
client.transport.session.auth = ("erp", "secret")
for ids in (["a"], ["b<", "a"], ["b<", "c"]):
    print(client.service.notifications("x", [{"Id": id, "Amount": "1.10"} for id in ids]) is True, end=" ")`;

const PHP = `
$client = new SoapClient($argv[1], ["login" => "erp", "password" => "secret", "cache_wsdl" => WSDL_CACHE_NONE]);
foreach ([["a"], ["b<", "a"], ["b<", "c"]] as $ids) {
  $list = array_map(fn($id) => ["Id" => $id, "Amount" => "1.10"], $ids);
  echo $client->notifications(["ActionId" => "x", "Notification" => $list])->Ack === true ? "True " : "False ";
}`;

for (const [name, missing, command, ...args] of [
  ['zeep', lacks('zeep', '/usr/bin/python3 -c "import zeep"'), '/usr/bin/python3', '-c', ZEEP],
  ['PHP', lacksPeer('php'), 'php', '-r', PHP],
]) {
  test.skipIf(missing)(`${name} calls by the served WSDL, and each notification is queued once`, async () => {
    const push = await pushed({ ...SERVICE, ...LOGIN });
    expect((await output(command, [...args, `${push.pushUrl}erp/notify?wsdl`])).trim()).toBe('True True True');
    expect(await push.bodies()).toEqual(MESSAGES);
  });
}

test('the WSDL has the address that is set, and nothing else is served', async () => {
  const push = await pushed({ ...SERVICE, AES_PUSH_URL: 'https://hooks.example/in' });
  const wsdl = await (await fetch(`${push.pushUrl}?WSDL`)).text();
  expect(wsdl).toContain('location="https://hooks.example/in"');
  expect(wsdl).toContain('schemaLocation="https://hooks.example/in?wsdl=1"');
  for (const path of ['?wsdl=3', 'types/calls.xsd']) expect((await fetch(push.pushUrl + path)).status).toBe(405);
});

test('what is no call of the operation is parked and acknowledged, and a refusal is a fault', async () => {
  const push = await pushed(SERVICE);
  const other = '<Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body><other/></Body></Envelope>';
  for (const body of [other, '<broken']) expect(await (await push.send(body)).text()).toMatch(/Ack>true</);
  expect(await push.bodies('orders.dead')).toEqual([other, '<broken']);
  await push.post('/pause');
  expect(await (await push.send(other)).text()).toContain('<faultcode>soap:Server');
  expect(await (await push.send(other, { 'content-type': 'application/soap+xml' })).text()).toContain('soap:Receiver');
});

test.for([
  [{ AES_PUSH_REPLY: '' }, /needs Ack/],
  [{ AES_PUSH_REPLY: '{"Akc": true}' }, /AES_PUSH_REPLY does not fit/],
  [{ AES_PUSH_OPERATION: 'notify' }, /no operation notify/],
])('%j keeps the endpoint from starting', async ([env, problem]) => {
  await expect(pushed({ ...SERVICE, ...env })).rejects.toThrow(problem);
});
