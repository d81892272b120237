import { expect, test } from 'vitest';
import { MemoryAdmin } from '../../../services/adapter/tools.ts';
import { until } from '../../support/programs.ts';
import { Client } from '../../support/stomp-client.ts';
import { memoryOf, never, newName, settingsOf, stored } from './support.ts';

/** What a memory does where it is a log in a queue. */
export function memoryQueueSuite(broker, settings = {}) {
  const named = () => ({ ...broker().env, ...settings, AES_NAME: newName() });

  if (settings.AES_QUEUE_TYPE === 'quorum')
    test('a memory outlasts more starts than the delivery limit', async () => {
      const env = named();
      const memory = memoryOf(env);
      await (await memory.open()).write([['kept', 'yes']], never);
      await memory.close();
      for (let start = 0; start < 23; start++) expect(await stored(env)).toEqual({ kept: 'yes' });
    });

  test('a memory whose queue has a foreign record in place of its log blocks until it is forgotten', async () => {
    const env = named();
    const label = { id: 'x', kind: 'changes', term: 0, number: 9, part: 0, last: true };
    const client = await Client.login(broker().port);
    await client.send(`aes-memory.${env.AES_NAME}`, '[]', {
      'x-queue-type': settings.AES_QUEUE_TYPE,
      'aes-memory-label': encodeURIComponent(JSON.stringify(label)),
    });
    await expect(stored(env)).rejects.toThrow(/is damaged.*aes memory forget/);
    const forget = () => new MemoryAdmin(settingsOf(env)).forget(env.AES_NAME);
    await until(() =>
      forget().then(
        () => true,
        () => false,
      ),
    );
    expect(await stored(env)).toEqual({});
  });
}
