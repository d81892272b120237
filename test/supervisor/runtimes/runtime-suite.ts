import { appendFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { until, writeFiles } from '../../support/programs.ts';

/** Recovery is promised in about 2 s and 10 s. These bounds allow for a machine that is busy with other tests. */
const KILLED_WITHIN = 8000;
const FROZEN_WITHIN = 18_000;

/**
 * What holds under every runtime, on a copy of the demo site. The tests share the running site.
 * `site()` gives `{ folder, up, down, supervisor, demo, broker, identity, kill, freeze, killSupervisor, leftovers }`.
 */
export function runtimeSuite(site, { adopts }) {
  const view = async (name) =>
    (
      await site()
        .supervisor.status()
        .catch(() => ({ endpoints: [] }))
    ).endpoints.find((found) => found.name === name);
  const reaches = (name, state) => expect.poll(async () => (await view(name))?.state, { timeout: 60_000 }).toBe(state);
  const warehouse = async () => (await fetch(`${site().demo}/warehouse`)).json();
  const file = (name) => join(site().folder, 'endpoints', name, 'endpoint.env');
  const identities = () => Promise.all(['orders-out', 'orders-in'].map((name) => site().identity(name)));

  async function ordersArrive() {
    const { received } = await warehouse();
    await until(async () => (await warehouse()).received >= received + 3, 60_000);
    await Promise.all([reaches('orders-out', 'running'), reaches('orders-in', 'running')]);
  }

  /** The demo's shop takes an order that is refused now and then. */
  function expectNoGaps(orders) {
    const numbers = orders.map(({ order }) => order);
    const all = Array.from({ length: numbers.at(-1) - numbers[0] + 1 }, (_, index) => numbers[0] + index);
    expect(numbers).toEqual(all.filter((number) => number % 20 !== 11));
  }

  async function recovery(name, fault, counter) {
    const before = (await view(name)).restarts[counter];
    await fault(name);
    const started = performance.now();
    await until(async () => {
      const { restarts, state } = await view(name);
      return restarts[counter] === before + 1 && state === 'running';
    });
    const took = performance.now() - started;
    console.info(`${name} ran again ${Math.round(took)} ms after it ${counter}`);
    return took;
  }

  test('orders arrive', async () => {
    await ordersArrive();
    expect((await warehouse()).orders[0]).toEqual({
      order: 4701,
      customer: 'Nordlys Bakeri',
      sku: 'MUG-1',
      quantity: 2,
      price: 8.5,
    });
  });

  test('a killed endpoint runs again', async () => {
    expect(await recovery('orders-in', site().kill, 'exited')).toBeLessThan(KILLED_WITHIN);
    expect(await recovery('orders-out', site().kill, 'exited')).toBeLessThan(KILLED_WITHIN);
    await ordersArrive();
  });

  test('a frozen endpoint runs again, and no order is lost', async () => {
    expect(await recovery('orders-in', site().freeze, 'hung')).toBeLessThan(FROZEN_WITHIN);
    await ordersArrive();
    expectNoGaps((await warehouse()).orders);
  });

  test('a broken endpoint is shown, is not restarted, and does not stop the others', async () => {
    const before = await identities();
    const valid = readFileSync(file('orders-in'), 'utf8').replace('=orders', '=other');
    writeFiles(join(site().folder, 'endpoints'), {
      'typo/endpoint.env': valid.replace('AES_QUEUE', 'AES_QEUE'),
      'bad-hooks/hooks.mjs': 'export {',
      'bad-hooks/endpoint.env': valid,
    });
    await Promise.all([reaches('typo', 'misconfigured'), reaches('bad-hooks', 'misconfigured')]);
    await ordersArrive();
    expect((await view('typo')).reason).toMatch(/endpoint\.env:3: unknown setting AES_QEUE\. Did you mean AES_QUEUE\?/);
    expect(await view('bad-hooks')).toMatchObject({
      reason: expect.stringContaining('hooks.mjs: cannot load it'),
      restarts: { exited: 0 },
    });

    writeFileSync(file('typo'), valid);
    await reaches('typo', 'running');
    for (const name of ['typo', 'bad-hooks']) rmSync(join(site().folder, 'endpoints', name), { recursive: true });
    await expect.poll(async () => [await view('typo'), await site().identity('typo')]).toEqual([undefined, undefined]);
    expect(await identities()).toEqual(before);
  });

  test('a change restarts only that endpoint, and a broken edit leaves it running', async () => {
    const [out, into] = await identities();
    const original = readFileSync(file('orders-in'), 'utf8');
    appendFileSync(file('orders-in'), 'AES_CALL_TIMEOUT=soon\n');
    await expect
      .poll(async () => (await view('orders-in')).problems)
      .toEqual([expect.stringContaining('AES_CALL_TIMEOUT must be a duration')]);
    writeFiles(join(site().folder, 'endpoints/orders-in'), {
      'hooks.mjs': 'export function tranfsorm() {}',
      'endpoint.env': original,
    });
    await expect
      .poll(async () => (await view('orders-in')).problems)
      .toEqual([expect.stringContaining('the export tranfsorm is no hook')]);
    await ordersArrive();
    expect(await identities()).toEqual([out, into]);

    writeFiles(join(site().folder, 'endpoints/orders-in'), {
      'hooks.mjs': 'export const transform = ({ data }) => ({ ...data, hooked: true });',
    });
    await until(async () => (await warehouse()).orders.at(-1).hooked);
    expect(await view('orders-in')).toMatchObject({ problems: [], restarts: { changed: 1 } });
    expect(await site().identity('orders-out')).toBe(out);
    expectNoGaps((await warehouse()).orders);
  });

  test('a hook that hangs is caught by the watchdog', async () => {
    writeFiles(join(site().folder, 'endpoints/stuck'), {
      'hooks.mjs': 'export const pop = () => new Promise(() => {}); export const mark = () => {};',
      'endpoint.env':
        'AES_DIRECTION=outbound\nAES_QUEUE=other\nAES_PROTOCOL=hooks\nAES_CALL_TIMEOUT=500ms\nAES_DRAIN_TIMEOUT=100ms',
    });
    await until(async () => (await view('stuck'))?.restarts.hung > 0, 60_000);
    rmSync(join(site().folder, 'endpoints/stuck'), { recursive: true });
    await expect.poll(() => site().identity('stuck')).toBeUndefined();
  });

  test(`a killed supervisor comes back and ${adopts ? 'adopts its endpoints' : 'has left no child behind'}`, async () => {
    const before = await identities();
    await site().killSupervisor();
    await ordersArrive();
    expect((await identities()).map((identity, index) => identity === before[index])).toEqual([adopts, adopts]);
    expect(await recovery('orders-in', site().kill, 'exited')).toBeLessThan(KILLED_WITHIN);
  });

  test("an operator's stop and pause outlast the supervisor, and queued messages outlast the site", async () => {
    await site().supervisor.post('/endpoints/orders-in/stop');
    expect(await site().identity('orders-in')).toBeUndefined();
    const last = (await warehouse()).orders.at(-1).order;
    const depth = async () => (await site().broker.status()).queues.find(({ name }) => name === 'orders').depth;
    await until(async () => (await depth()) >= 5);
    await site().supervisor.post('/endpoints/orders-out/pause');

    await site().down();
    expect(await site().leftovers()).toEqual([]);
    await site().up();
    await Promise.all([reaches('orders-in', 'stopped'), reaches('orders-out', 'paused')]);
    expect(await depth()).toBeGreaterThanOrEqual(5);
    await site().supervisor.post('/endpoints/orders-in/start');
    await expect.poll(depth).toBe(0);
    expect((await view('orders-out')).counts.published).toBe(0);
    await site().supervisor.post('/endpoints/orders-out/resume');
    await ordersArrive();
    expectNoGaps([{ order: last }, ...(await warehouse()).orders]);
  });
}
