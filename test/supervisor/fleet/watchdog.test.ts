import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { EndpointClient } from '../../../supervisor/clients/endpoint-client.ts';
import { Watchdog } from '../../../supervisor/fleet/watchdog.ts';
import { httpServer } from '../../support/services.ts';

test('an endpoint that answers every check late is busy, and is not restarted', async () => {
  const enough = new AbortController();
  const { url, requests } = await httpServer(() => {
    if (requests.length === 5) enough.abort();
    return setTimeout(1800, '{"ok":true}');
  });
  const client = new EndpointClient('busy', { exited: new Promise(() => {}), urls: async () => [url] }, 'token');
  expect(await new Watchdog(client, { hasStarted: true }).watch(enough.signal, () => {})).toBeUndefined();
});
