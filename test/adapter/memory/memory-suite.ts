import { expect, test } from 'vitest';
import { Obstacle, Outage } from '../../../services/adapter/failures.ts';
import { until } from '../../support/programs.ts';
import { tcpProxy } from '../../support/tcp-proxy.ts';
import { memoryOf, never, newName, numberedEntries, stored } from './support.ts';

/** What an endpoint's memory does on every broker. */
export function memorySuite(broker, settings = {}) {
  const named = () => ({ ...broker().env, ...settings, AES_NAME: newName() });
  const through = (proxy, env) => ({ ...env, AES_BROKER_URL: `stomp://127.0.0.1:${proxy.port}` });

  test('any text outlasts the process, in its own section of its own endpoint', async () => {
    const env = named();
    const odd = { '': '', 'a\0b': 'line\n:\\"', '\ud800': '😀\udfff', ['__proto__']: 'é' };
    const memory = memoryOf(env);
    const [section, other] = await Promise.all([memory.open(), memory.open('other')]);
    await Promise.all([
      section.write([...Object.entries(odd), ['gone', 'soon']], never),
      section.write([['gone', undefined]], never),
      other.write([['gone', 'not here']], never),
    ]);
    expect(Object.fromEntries(section.entries)).toEqual(odd);
    await memory.close();

    expect(await stored(env)).toEqual(odd);
    expect(await stored(env, 'other')).toEqual({ gone: 'not here' });
    expect(await stored(named())).toEqual({});
  });

  test('a second process is told that the memory is held, and gets it when the first has lost it', async () => {
    const env = named();
    const proxy = await tcpProxy(broker().port);
    const first = await memoryOf(through(proxy, env)).open();
    const second = memoryOf(env);
    const refusal = await second.open().catch((error) => error);
    expect(refusal).toBeInstanceOf(Outage);
    expect(refusal.message).toContain(`another process holds the memory of ${env.AES_NAME}`);
    await first.write([['by', 'first']], never);

    proxy.cut();
    await until(() => first.lost.aborted);
    await expect(first.write([['by', 'the dead']], never)).rejects.toBeInstanceOf(Outage);
    expect((await second.openWhenFree()).entries.get('by')).toBe('first');
  });

  test('a large write that is cut off stores nothing, and the same process can open again', async () => {
    const env = named();
    const proxy = await tcpProxy(broker().port);
    const memory = memoryOf(through(proxy, env));
    const section = await memory.open();
    await section.write([['before', 'yes']], never);
    proxy.drops = (chunk, toServer) => {
      const isTheEnd = toServer && chunk.includes('"key-599"');
      if (isTheEnd) proxy.cut();
      return isTheEnd;
    };
    await expect(section.write(numberedEntries(600, 'x'.repeat(1000)), never)).rejects.toBeInstanceOf(Outage);
    expect(section.lost.aborted).toBe(true);

    const again = await memory.openWhenFree();
    expect([...again.entries.keys()]).toEqual(['before']);
    await again.write([['after', 'yes']], never);
    await memory.close();
    expect(await stored(env)).toEqual({ before: 'yes', after: 'yes' });
  });

  test('a memory of many pages comes back whole, after it was written over and over', async () => {
    const env = named();
    const memory = memoryOf(env);
    const section = await memory.open();
    for (const value of ['a', 'b', 'c', 'd']) await section.write(numberedEntries(2500, value.repeat(150)), never);
    await section.write([['key-7', undefined]], never);
    await memory.close();
    const expected = numberedEntries(2500, 'd'.repeat(150)).filter(([key]) => key !== 'key-7');
    expect(await stored(env)).toEqual(Object.fromEntries(expected));
  });

  test("another site's endpoint of the same name does not get the memory", async () => {
    const env = named();
    await stored(env);
    const refusal = await memoryOf({ ...env, AES_QUEUE: 'other-orders' })
      .openWhenFree()
      .catch((error) => error);
    expect(refusal).toBeInstanceOf(Obstacle);
    expect(refusal.message).toContain('belongs to an endpoint with the queue orders');
  });
}
