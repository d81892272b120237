import { onTestFinished, vi } from 'vitest';
import { broker } from './parts.ts';
import { business } from './services.ts';

/** Returns a function that reads one of the broker's queues, and leaves it as it is. */
export function readerOf(queue) {
  return async (name = 'orders') => {
    const client = await queue.connect();
    await client.subscribe(name);
    const messages = await client.rest();
    await client.request('DISCONNECT');
    return messages;
  };
}

/** A source and a broker for an outbound endpoint. `stored` reads a queue and leaves it as it is. */
export async function sourceAndBroker({ protocol = 'soap', ...options } = {}, brokerSettings = {}) {
  const source = await business(protocol, options);
  const queue = await broker(brokerSettings);
  const stored = readerOf(queue);
  return { source, queue, stored, env: { ...queue.env, ...source.env } };
}

/** A target, and a broker whose queue holds these bodies, for an inbound endpoint. */
export async function targetAndBroker(bodies, protocol = 'soap') {
  const target = await business(protocol);
  const queue = await broker();
  const client = await queue.connect();
  await client.sendAll('orders', bodies);
  return { target, queue, client, bodies, env: { ...queue.env, ...target.env } };
}

/** Returns a function that sets this process's stopwatch ahead. Timers keep their pace. */
export function stopwatch() {
  const now = performance.now.bind(performance);
  let ahead = 0;
  const spy = vi.spyOn(performance, 'now').mockImplementation(() => now() + ahead);
  onTestFinished(() => spy.mockRestore());
  return (ms) => {
    ahead += ms;
  };
}
