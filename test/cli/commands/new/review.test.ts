import { expect, test } from 'vitest';
import { aes, tempFolder } from '../../../support/programs.ts';
import { httpServer } from '../../../support/services.ts';
import { siteUp } from '../../../support/site.ts';
import { element, field, snapshot, wsdlOf } from '../../fixtures.ts';

// What aes new guesses must be easy to review, and must not be sent before that.

const CHOICE = `<x:choice>${field('mail')}${field('phone')}</x:choice>`;
const WSDL = wsdlOf('http://erp.example', { save: [element('customer', field('number') + CHOICE), ''] });
const RELEASED = '--direction IB --wsdl erp.wsdl --put save';
const LATER = `${RELEASED} --login basic --user me --password secret`;
const METADATA = `<Edmx Version="4.0"><DataServices><Schema Namespace="n"><EntityType Name="T"><Key><PropertyRef Name="ID"/></Key>
<Property Name="ID" Type="Edm.Guid"/><Property Name="number" Type="Edm.String"/><Property Name="status" Type="Edm.String"/>
<Property Name="place" Type="n.Place"/></EntityType>
<EntityContainer Name="C"><EntitySet Name="Things" EntityType="n.T"/></EntityContainer></Schema></DataServices></Edmx>`;

const emptySite = () => tempFolder({ 'aes.env': '', 'erp.wsdl': WSDL });
const make = (cwd, flags, env = {}) => aes(['new', ...flags.split(' ')], { cwd, env });

async function odataFlags() {
  const answer = { headers: { 'content-type': 'application/json' }, body: '{"value":[]}' };
  const erp = await httpServer(({ url }) => (url.endsWith('$metadata') ? METADATA : answer));
  return `--odata ${erp.url} --entity Things`;
}

test('in a running site a guess waits for the user, except in a script of the first release', async () => {
  const [cwd, odata] = [emptySite(), await odataFlags()];
  const site = await siteUp(cwd);
  const env = { AES_URL: site.listening('supervisor').url };
  const [soap, , own, script] = await Promise.all([
    make(cwd, `soap ${LATER}`, env),
    make(cwd, `odata --direction IB ${odata} --key number`, env),
    make(cwd, `own --direction IB ${odata} --key number --set AES_PUT_REQUEST=$`, env),
    make(cwd, `script ${RELEASED}`, env),
  ]);
  expect(soap.stdout).toMatch(/remove AES_ENABLED=false.*\n$/);
  expect(own.stdout + own.stderr).not.toMatch(/guess|namesake/);
  expect(script.stderr).toMatch(/warning: the site is running/);
  const stopped = async () => {
    const { endpoints } = await site.supervisor.status();
    return Object.fromEntries(endpoints.map(({ name, state }) => [name, state === 'stopped']));
  };
  await expect.poll(stopped).toEqual({ soap: true, odata: true, own: false, script: false });
});

test("an only argument's fields are written one by one; a script of the first release still passes it whole", async () => {
  const cwd = emptySite();
  const [picked, whole, own] = await Promise.all([
    make(cwd, `later ${LATER}`),
    make(cwd, `script ${RELEASED}`),
    make(cwd, `own ${RELEASED} --set AES_PUT_REQUEST=$`),
  ]);
  expect(own.stdout).not.toContain('guess');
  expect(whole.stdout).toMatch(/edit \S+put-request.jsonata: it passes the whole message/);
  expect(picked.stdout).not.toContain('whole message');
  const files = snapshot(cwd);
  expect(files['endpoints/later/endpoint.env']).not.toContain('AES_ENABLED');
  expect(files['endpoints/script/put-request.jsonata']).toMatch(/"customer": \$\n.*\/\*.*"number": number/s);
  const [later, script] = await Promise.all([
    aes(['try', 'later'], { cwd, input: '{"number":"C1","phone":"5","extra":1}' }),
    aes(['try', 'script'], { cwd, input: '{"number":"C1","phone":"5"}' }),
  ]);
  for (const { stdout } of [later, script]) expect(stdout).toMatch(/number>C1<.*phone>5</s);
});

test('a trial refuses an object for a simple OData field, and a source tells its key', async () => {
  const [cwd, odata] = [emptySite(), await odataFlags()];
  const [, source] = await Promise.all([
    make(cwd, `in --direction IB ${odata} --key number`),
    make(cwd, `out --direction OB ${odata}`),
  ]);
  expect(source.stderr).toMatch(/key is ID.*--key number.*unique/s);
  const tried = (message) => aes(['try', 'in'], { cwd, input: JSON.stringify({ number: 'A', ...message }) });
  const [wrong, right] = await Promise.all([tried({ status: { name: 'New' } }), tried({ place: { city: 'Oslo' } })]);
  expect(wrong).toMatchObject({ code: 1, stderr: expect.stringContaining('status takes one value') });
  expect(right).toMatchObject({ code: 0, stdout: expect.stringContaining('"city":"Oslo"') });
  expect(right.stderr).toContain('status matches nothing');
});
