import { expect, test } from 'vitest';
import { aes } from '../../support/programs.ts';
import { siteOf, siteUp } from '../../support/site.ts';
import { Client } from '../../support/stomp-client.ts';
import { AS_TERMINAL } from '../fixtures.ts';

/** A running site in which these bodies are parked, all under the id x. */
async function parking(bodies, queue = 'orders.dead') {
  const cwd = siteOf({});
  const site = await siteUp(cwd);
  const client = await Client.login(site.stompPort, site.login);
  for (const body of bodies) await client.send(queue, body, { 'aes-id': 'x' });
  return {
    park: (id, key) => client.send(queue, `text of ${id}`, { 'aes-id': id, 'aes-key': key }),
    dead: (args, options) => aes(['dead', ...args.split(' '), '--url', site.supervisor.url], { cwd, ...options }),
    textsIn: async (name) =>
      (await site.supervisor.api(`/queues/${name}/messages`)).messages.map(({ preview }) => preview),
  };
}

test('copies that share an id are shown, corrected and discarded one by one', async () => {
  const { dead, textsIn } = await parking(['one', 'two', 'three']);
  const keys = (await dead('list')).stdout.match(/(?<=^orders +x +)\d+(?= )/gm);
  expect(keys).toHaveLength(3);
  const named = expect.stringMatching(`--number.*${keys.join(', ')}`);
  expect(await dead('show orders x')).toMatchObject({ stdout: 'one', stderr: named });
  expect(await dead(`show orders x --key ${keys[1]}`)).toMatchObject({ stdout: 'two', stderr: '' });

  expect(await dead('replay orders x --file -', { input: 'new' })).toMatchObject({ code: 2, stderr: named });
  await dead(`replay orders x --key ${keys[1]} --file -`, { input: 'new' });
  await dead(`discard orders x --key ${keys[2]} --yes`);
  expect(await dead(`discard orders y --key ${keys[0]} --yes`)).toMatchObject({ code: 1 });
  expect(await dead(`discard orders --all --key ${keys[0]} --yes`)).toMatchObject({ code: 2 });
  expect([await textsIn('orders'), await textsIn('orders.dead')]).toEqual([['new'], ['one']]);
});

test.each([
  ['is empty', ''],
  ['is not text', Buffer.from([0x89, 0x50, 0, 0xff])],
])('a correction that %s does not replace the message', async (problem, input) => {
  const { dead, textsIn } = await parking(['one']);
  const result = await dead('replay orders x --file -', { input });
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining(problem) });
  expect(await textsIn('orders.dead')).toEqual(['one']);
});

test('corrected XML is read in the encoding that it declares, and then declares UTF-8', async () => {
  const { dead, textsIn } = await parking(['one']);
  const xml = (encoding, text) => `<?xml version="1.0" encoding="${encoding}"?><a>${text}</a>`;
  await dead('replay orders x --file -', { input: Buffer.from(xml('ISO-8859-15', '\xa4'), 'latin1') });
  expect(await textsIn('orders')).toEqual([xml('UTF-8', '€')]);
});

test('a body cannot steer the terminal, as text or as JSON', async () => {
  const body = 'a\u001b[2J\u009b2J\rb\r\n\tc';
  const { dead } = await parking([body]);
  expect((await dead('show orders x', { env: AS_TERMINAL })).stdout).toBe('a\\u001b[2J\\u009b2J\\u000db\r\n\tc\n');
  const { stdout } = await dead('show orders x --json');
  expect(stdout).not.toContain('\u009b');
  expect(JSON.parse(stdout).body).toBe(body);
});

test('what a reader of parked messages has parked is listed under a name that leads to it', async () => {
  const { dead } = await parking(['again'], 'orders.dead.dead');
  const [{ queue }] = JSON.parse((await dead('list --json')).stdout);
  expect((await dead(`show ${queue} x`)).stdout).toBe('again');
});

test('a business key names a message, unless it is an id or several have it', async () => {
  const { dead, park, textsIn } = await parking(['one']);
  for (const [id, key] of Object.entries({ a: 'C1', b: 'C2', c: 'C2', d: 'x' })) await park(id, key);
  const { stdout } = await dead('list');
  expect(stdout).toMatch(/^QUEUE +ID +NUMBER +KEY +PARKED/);
  const [shown, several] = await Promise.all([dead('show orders x'), dead('discard orders C2 --yes')]);
  expect(shown.stdout).toBe('one');
  expect(several).toMatchObject({ code: 2, stderr: expect.stringMatching(/the key C2.*: b, c/) });
  expect(await dead('replay orders C1 --force')).toMatchObject({ code: 0, stderr: '' });
  await dead(`discard orders C2 --number ${/^orders +c +(\d+)/m.exec(stdout)[1]} --yes`);
  expect(await textsIn('orders')).toEqual(['text of a']);
  expect(await textsIn('orders.dead')).toEqual(['one', 'text of b', 'text of d']);
});
