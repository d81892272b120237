import { expect, test, vi } from 'vitest';
import { ExternalRuntime } from '../../../supervisor/runtimes/external.ts';

const instanceWith = (resolve) =>
  new ExternalRuntime(new Map([['a', new URL('http://a:9464')]]), resolve).start({ name: 'a' });
const v4 = (address) => ({ address, family: 4 });

test('each address of a name is one replica, and requests share a look-up', async () => {
  const resolve = vi.fn(async () => [v4('192.0.2.2'), { address: '2001:db8::1', family: 6 }, v4('192.0.2.1')]);
  const { urls } = await instanceWith(resolve);
  const replicas = ['http://192.0.2.1:9464', 'http://192.0.2.2:9464'];
  expect(await Promise.all([urls(), urls()])).toEqual([replicas, replicas]);
  expect(resolve).toHaveBeenCalledOnce();
});

test('a name without a pod has no replica, until its pod is back', async () => {
  const resolve = vi.fn(async () => [v4('192.0.2.3')]).mockRejectedValueOnce(new Error('ENOTFOUND'));
  const { urls } = await instanceWith(resolve);
  expect(await urls()).toEqual([]);
  await expect.poll(urls).toEqual(['http://192.0.2.3:9464']);
});
