import { expect, test } from 'vitest';
import { readerOf } from '../../../support/flows.ts';
import { broker } from '../../../support/parts.ts';
import { startAes, tempFolder } from '../../../support/programs.ts';
import { PUSH } from './support.ts';

const HOOK = {
  ...PUSH,
  AES_NAME: 'hook',
  AES_DIRECTION: 'outbound',
  AES_QUEUE: 'orders',
  AES_HTTP_PORT: '0',
  AES_PUSH_RESULT: 'items',
  AES_PUSH_ID: '$headers.id',
};
const IDS = Array.from({ length: 40 }, (_, index) => `d${index}`);
const itemsOf = (id) => [`{"first":"${id}"}`, `{"second":"${id}"}`];

async function startHook(env) {
  const program = startAes(['endpoint'], { env: { ...HOOK, ...env }, cwd: tempFolder() });
  const { pushUrl } = await program.entry((entry) => entry.pushUrl);
  const isTaken = (id) =>
    fetch(pushUrl, { method: 'POST', headers: { id }, body: `{"items":[${itemsOf(id)}]}` }).then(
      (answer) => answer.ok,
      () => false,
    );
  return { ...program, isTaken };
}

test('a kill in mid-delivery loses nothing that was answered, and what is sent again is queued once', async () => {
  const queue = await broker();
  const stored = readerOf(queue);
  const bodies = async () => (await stored()).map(({ body }) => body.toString());

  const first = await startHook(queue.env);
  const answered = [];
  const unsent = [...IDS];
  const sender = async () => {
    while (unsent.length > 0) {
      const id = unsent.shift();
      if (await first.isTaken(id)) answered.push(id);
      if (answered.length >= 10) await first.kill();
    }
  };
  await Promise.all(Array.from({ length: 8 }, sender));
  expect(answered.length).toBeGreaterThanOrEqual(10);
  expect(answered.length).toBeLessThan(IDS.length);
  expect(await bodies()).toEqual(expect.arrayContaining(answered.flatMap(itemsOf)));

  const second = await startHook(queue.env);
  expect(await Promise.all(IDS.map(second.isTaken))).not.toContain(false);
  expect((await bodies()).sort()).toEqual(IDS.flatMap(itemsOf).sort());
});
