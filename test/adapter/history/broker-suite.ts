import { expect, onTestFinished, test } from 'vitest';
import { MAX_BACKLOG } from '../../../common/contracts/event-frames.ts';
import { MiB } from '../../../common/units.ts';
import { EventSender } from '../../../services/adapter/history/sender.ts';
import { inbound, memoryLog, outbound } from '../../support/parts.ts';
import { startAes, until } from '../../support/programs.ts';
import { business, numbered } from '../../support/services.ts';
import { Client } from '../../support/stomp-client.ts';
import { tcpProxy } from '../../support/tcp-proxy.ts';
import { CONTENTS, historyAt, settingsOf, textOf, unique } from './support.ts';

const through = (proxy) => ({ AES_BROKER_URL: `stomp://127.0.0.1:${proxy.port}` });
const countOf = (command, chunk) => chunk.toString('latin1').split(`${command}\n`).length - 1;

function senderAt(env) {
  const sender = new EventSender(settingsOf(env), memoryLog().log);
  onTestFinished(() => sender.close());
  return sender;
}

/** What holds for the way of events on every broker. */
export function historySuite(broker, { trimsItself = false } = {}) {
  test('events wait in the broker for a supervisor that comes later, and a body travels once', async () => {
    const service = await business('http');
    const [from, to, queue] = ['out', 'in', 'orders'].map(unique);
    const env = { ...broker().env, ...service.env, ...CONTENTS, AES_QUEUE: queue };
    const [body] = service.enqueue(['{"order": "SO-1", "price": 1.10}']);
    const ends = [
      await outbound({ ...env, AES_NAME: from, AES_KEY: 'order' }),
      await inbound({ ...env, AES_NAME: to }),
    ];
    await until(() => service.received.length === 1 && service.marked.length === 1);
    for (const end of ends) await end.stop();

    const history = historyAt(broker());
    await history.caughtUp();
    const story = [...history.of(from), ...history.of(to)];
    const told = story.map(({ kind, key, message, exchanges = [] }) => [
      kind,
      key,
      textOf(message?.body),
      exchanges.map(({ call }) => call),
    ]);
    expect(told).toEqual([
      ['read', 'SO-1', undefined, ['pop']],
      ['queued', 'SO-1', body, []],
      ['marked', 'SO-1', undefined, ['mark']],
      ['delivered', 'SO-1', undefined, ['put']],
    ]);
    expect(new Set(story.map(({ id }) => id))).toEqual(new Set(service.keys));
    expect(story[3]).toMatchObject({ queue, attempt: 1, publishedAt: story[1].publishedAt });
    expect([...history.gaps(from), ...history.gaps(to)]).toEqual([]);
  });

  test('frames that are sent twice, or delivered twice, make no doubles', async () => {
    const name = unique('twice');
    const [sending, reading] = [await tcpProxy(broker().port), await tcpProxy(broker().port)];
    let [lostReceipts, lostAcks] = [0, 0];
    sending.drops = (chunk) => countOf('RECEIPT', chunk) > 0 && ++lostReceipts;
    reading.drops = (chunk) => countOf('ACK', chunk) > 0 && ++lostAcks;
    const first = historyAt(broker(), { env: through(reading) });
    const sender = senderAt({ ...broker().env, ...through(sending), AES_NAME: name });
    sender.add({ kind: 'delivered', time: 1, id: 'a' });
    // Without acknowledgements, it may not get past the frames that other tests have left.
    await until(() => lostReceipts > 0 && lostAcks > 0 && first.of(name).length > 0);
    await first.stop();
    reading.cut();
    sending.drops = () => false;
    sending.cut();
    sender.add({ kind: 'delivered', time: 2, id: 'b' });

    const second = historyAt(broker(), { folder: first.folder });
    await until(() => second.of(name).some(({ id }) => id === 'b'));
    await second.caughtUp();
    expect([...first.of(name), ...second.of(name)].map(({ id }) => id)).toEqual(['a', 'b']);
    expect(second.gaps(name)).toEqual([]);
  });

  test('what a killed endpoint had delivered and not yet told lies in a gap', async () => {
    const target = await business('http');
    const [name, queue] = ['killed', 'orders'].map(unique);
    const env = { ...broker().env, ...target.env, AES_NAME: name, AES_QUEUE: queue };
    await (await Client.login(broker().port)).sendAll(queue, numbered(4));
    const history = historyAt(broker());
    const program = startAes(['endpoint'], { env: { ...env, AES_DIRECTION: 'inbound', AES_HTTP_PORT: 0 } });
    let killedAt;
    target.on.put = async (body) => {
      if (body !== '{"n":3}' || killedAt) return;
      killedAt = Date.now();
      program.kill();
    };
    await program.exited;
    await inbound(env);
    await until(() => history.gaps(name).length > 0);
    const [gap] = history.gaps(name);
    expect(gap.reason).toContain('killed');
    expect(gap.from).toBeLessThanOrEqual(killedAt);
    expect(gap.to).toBeGreaterThanOrEqual(killedAt);
  });

  test('with no supervisor the backlog keeps to its limit, and what was dropped is a gap for all', async () => {
    const before = historyAt(broker());
    await before.caughtUp();
    await before.stop();
    const [quiet, loud] = ['quiet', 'loud'].map(unique);
    const few = senderAt({ ...broker().env, AES_NAME: quiet });
    few.add({ kind: 'delivered', time: Date.now(), id: 'early' });
    await few.close();

    const proxy = await tcpProxy(broker().port);
    let [receipts, trimmed] = [0, 0];
    proxy.drops = (chunk, toServer) => {
      if (toServer && chunk.length < 4096) trimmed += countOf('ACK', chunk);
      if (!toServer && chunk.length < 4096) receipts += countOf('RECEIPT', chunk);
    };
    const many = senderAt({ ...broker().env, ...through(proxy), AES_NAME: loud });
    const message = { headers: {}, body: { bytes: Buffer.alloc(MiB), size: MiB } };
    const count = MAX_BACKLOG / MiB + 10;
    for (let sent = 1; sent <= count; sent++) {
      many.add({ kind: 'queued', time: Date.now(), id: `m${sent}`, message });
      await until(() => receipts > sent - 2);
    }
    if (trimsItself) await until(() => trimmed > 5);
    await many.close();

    const history = historyAt(broker(), { folder: before.folder });
    await history.caughtUp();
    const kept = history.of(loud).map(({ id }) => id);
    expect(kept.at(-1)).toBe(`m${count}`);
    expect(kept).not.toContain('m1');
    expect(kept.length).toBeGreaterThan(count - 15);
    expect(history.of(quiet)).toEqual([]);
    expect(history.gaps(undefined)).toMatchObject([{ reason: expect.stringContaining('was full') }]);
  });
}
