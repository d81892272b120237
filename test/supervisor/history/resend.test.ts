import { expect, test } from 'vitest';
import { forgetKey } from '../../../supervisor/operations/forget.ts';
import { resend } from '../../../supervisor/operations/resend.ts';
import { builtInAccess } from '../../../supervisor/queues/built-in.ts';
import { broker, memoryLog, TOKEN } from '../../support/parts.ts';
import { openHistory, passage } from './support.ts';

const time = Date.now() - 1000;

/** Resends SO-1 from a history with these events, and returns the bodies that then wait in `orders`. */
async function resendAfter(events, { views = [], force = false } = {}) {
  const { history } = openHistory();
  history.add(events);
  const queues = await broker();
  const parts = {
    history,
    broker: builtInAccess({ AES_BROKER_API: new URL(queues.url), AES_ADMIN_TOKEN: TOKEN }),
    queues: { builtIn: false },
    overview: { views: () => views },
    recorder: { caughtUp: async () => true },
    log: memoryLog().log,
  };
  const { skipped } = await resend({ choice: { q: 'SO-1' }, queue: 'orders', force }, 'maria', parts);
  const { messages } = await queues.api('/queues/orders/messages');
  return { skipped, bodies: messages.map(({ preview }) => preview) };
}

test('the text that is resent is the one that was delivered, where a program has handed on another under its id', async () => {
  const raw = passage(1, { time, queue: 'raw', text: 'raw', end: null });
  const [{ message }, delivered] = passage(1, { time, text: 'cooked' });
  expect((await resendAfter([...raw, { ...delivered, message }])).bodies).toEqual(['cooked']);
  expect(await resendAfter([...raw, delivered])).toMatchObject({
    bodies: [],
    skipped: [{ reason: expect.stringContaining('not kept') }],
  });
});

test('of two texts under one id, the one that was delivered last is resent', async () => {
  const first = passage(1, { time, text: 'first' });
  const second = passage(1, { time: time + 1, text: 'second' });
  const waiting = passage(1, { time: time + 2, text: 'third', end: null });
  expect((await resendAfter([...first, ...second, ...waiting])).bodies).toEqual(['second']);
});

test('a message for several queues is resent to each, though its text is kept once', async () => {
  const [queued, delivered] = passage(1, { time });
  const events = [{ ...queued, queue: 'audit' }, { ...queued, message: undefined }, delivered];
  const views = [{ name: 'out', queues: ['audit', 'orders'] }];
  expect((await resendAfter(events, { views })).bodies).toEqual(['text 1.']);
});

test.for(['out', 'in'])('what %s has told of a queue that is not its own is resent only by force', async (name) => {
  const views = [{ name, queues: ['wages'] }];
  expect(await resendAfter(passage(1, { time }), { views })).toMatchObject({
    bodies: [],
    skipped: [{ reason: expect.stringContaining(`${name}, which does not use the queue orders`), needsForce: true }],
  });
  expect((await resendAfter(passage(1, { time }), { views, force: true })).bodies).toEqual(['text 1.']);
});

test('a forget says so if events that the history has not read may still hold the key', async () => {
  const { history } = openHistory();
  const queues = { status: async () => ({ queues: [] }) };
  const remains = async (isWhole) =>
    (await forgetKey('SO-1', { history, queues, recorder: { caughtUp: async () => isWhole } })).remains.join();
  expect(await remains(false)).toContain('aes.history');
  expect(await remains(true)).not.toContain('aes.history');
});
