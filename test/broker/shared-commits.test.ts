import { expect, onTestFinished, test, vi } from 'vitest';
import { broker } from '../support/parts.ts';

const PATIENT = { 'aes-patient': 'true' };

/** A broker whose timers stand still, and a client that has these messages in hand. */
async function holding(bodies) {
  const queue = await broker();
  const [producer, consumer] = [await queue.connect(), await queue.connect()];
  await producer.sendAll('orders', bodies);
  await consumer.subscribe('orders');
  const messages = await consumer.take(bodies.length);
  vi.useFakeTimers({ toFake: ['setTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  return { producer, consumer, messages };
}

test.for([
  ['the next send', (producer) => producer.send('orders', 'b')],
  ['a moment later', () => vi.advanceTimersByTime(10)],
])('a patient ACK that empties its queue is confirmed with %s', async ([, next]) => {
  const { producer, consumer, messages } = await holding(['a']);
  const acknowledged = vi.fn();
  const receipt = consumer.ack(messages[0], PATIENT).then(acknowledged);
  for (let turn = 0; turn < 20 || vi.getTimerCount() === 0; turn++) await new Promise(setImmediate);
  expect(acknowledged).not.toHaveBeenCalled();
  await next(producer);
  await receipt;
});

test('an ACK is confirmed at once if more messages wait, or it is not patient', async () => {
  const { consumer, messages } = await holding(['a', 'b']);
  expect(await consumer.ack(messages[0], PATIENT)).toMatchObject({ command: 'RECEIPT' });
  expect(await consumer.ack(messages[1])).toMatchObject({ command: 'RECEIPT' });
});
