import { EventEmitter, once } from 'node:events';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { documentOf, KEYS, Source, serve } from './business.mjs';
import { api, freePort, root, siteFolder, start, startAes, until } from './processes.mjs';

const MARK_LIST = '{ "user": $user, "pass": $password, "fifo_id": $string([fifo_id]) }';

/** A source and a target that checks what it gets. With `concurrent`, order is kept per key. With `batch`, both take lists. */
export async function systems({ latency = 0, concurrent = false, batch = 0, ...options } = {}) {
  const source = new Source(options);
  const last = new Map();
  const target = {
    received: 0,
    arrived: () => {},
    put(data) {
      // No document holds `},{`.
      for (const document of batch ? data.slice(1, -1).split(/,(?<=\},)(?=\{)/) : [data]) take(document);
      return latency ? setTimeout(latency, 'OK') : 'OK';
    },
  };
  function take(document) {
    const n = Number.parseInt(document.slice(5), 10);
    const [lane, step] = concurrent ? [n % KEYS, KEYS] : [0, 1];
    if (document !== documentOf(n, source.size) || (last.has(lane) && last.get(lane) !== n - step))
      throw new Error(`record ${n} is changed, repeated or out of order`);
    last.set(lane, n);
    target.received++;
    target.arrived(n);
  }
  // Between its turns an entrant's empty pops are held back, so that its polling does not slow the others.
  let resting = false;
  const held = (step, effect) =>
    step === 'pop' && resting ? Promise.race([once(turns, 'begin'), setTimeout(20_000)]).then(effect) : effect();
  const turns = new EventEmitter().setMaxListeners(0).on('begin', () => {
    resting = false;
  });
  const [from, to] = [await serve(source, held), await serve(target)];
  return {
    source,
    target,
    endpoints: (name) => ({
      [`${name}-out`]: {
        ...from,
        AES_DIRECTION: 'outbound',
        AES_QUEUE: name,
        ...(batch && { AES_BATCH_SIZE: batch, AES_MARK_REQUEST: MARK_LIST }),
      },
      [`${name}-in`]: {
        ...to,
        AES_DIRECTION: 'inbound',
        AES_QUEUE: name,
        ...(batch && { AES_BATCH_SIZE: batch }),
        ...(concurrent && { AES_CONCURRENCY: 16, AES_ORDER_KEY: 'key' }),
      },
    }),
    startBaseline: (rabbit, queue) =>
      Object.entries({ outbound: from, inbound: to }).map(([direction, { AES_SERVICE_WSDL }]) =>
        start(process.execPath, [
          join(root, 'bench/baseline.mjs'),
          direction,
          AES_SERVICE_WSDL,
          `ws://127.0.0.1:${rabbit.port + 1}/ws`,
          `/queue/${queue}`,
        ]),
      ),
    /** Releases the records at once, and resolves to how many a second reach the target. */
    async rate(count) {
      const began = performance.now();
      source.released += count;
      turns.emit('begin');
      await until('the records', () => target.received >= source.released, 900_000);
      resting = true;
      return Math.round((count * 1000) / (performance.now() - began));
    },
    /** Releases records one by one, and resolves to the milliseconds that each took to the target. */
    async delays(count) {
      const taken = [];
      turns.emit('begin');
      for (let index = 0; index < count; index++) {
        await setTimeout(Math.random() * 10);
        const began = performance.now();
        await new Promise((resolve) => {
          target.arrived = resolve;
          source.released++;
        });
        taken.push(performance.now() - began);
      }
      resting = true;
      return taken;
    },
  };
}

/** `aes up` with the default settings, log and trace, except that an empty FIFO is polled every 10 ms. */
export async function siteUp(endpoints, env = {}) {
  const port = await freePort();
  const child = startAes(['up', siteFolder(endpoints)], {
    AES_HTTP_PORT: port,
    AES_STOMP_PORT: 0,
    AES_POLL_INTERVAL: '10ms',
    ...env,
  });
  const status = () => api(port, '/status');
  const count = Object.keys(endpoints).length;
  await until(
    'the site',
    async () => (await status())?.endpoints.filter(({ state }) => state === 'running').length === count,
    300_000,
    250,
  );
  const restarts = async () =>
    (await status()).endpoints.reduce((sum, end) => sum + end.restarts.exited + end.restarts.hung, 0);
  return Object.assign(child, { status, restarts });
}
