import { describe, expect, test } from 'vitest';
import { broker, inbound, outbound } from '../../../support/parts.ts';
import { lacksPeer, peer } from '../../../support/peers.ts';
import { texts } from '../../../support/stomp-client.ts';
import { AWKWARD } from '../../flow/link-suite.ts';

const STACKS = ['php', 'perl', 'spyne'];
const missing = Object.fromEntries(STACKS.map((kind) => [kind, lacksPeer(kind)]));
// The peers store documents without white space between their tokens.
const DOCUMENTS = [AWKWARD[0], AWKWARD[1], '{"n":3,"only":"ascii"}', '{"n":4,"latin":"é"}'];

for (const from of STACKS) {
  for (const to of STACKS) {
    test.skipIf(missing[from] || missing[to])(
      `documents go from ${from} to ${to} in order and byte for byte`,
      async () => {
        const [source, target, { env }] = [await peer(from), await peer(to), await broker()];
        await source.enqueue(DOCUMENTS);
        await outbound({ ...env, ...source.env, AES_PHASES: '2' });
        await inbound({ ...env, ...target.env });
        await expect.poll(async () => (await target.state()).received).toEqual(DOCUMENTS);
        await expect.poll(async () => (await source.state()).pending).toBe(0);
      },
    );
  }

  describe.skipIf(missing[from])(from, () => {
    test('one phase publishes params, and an empty FIFO is no error', async () => {
      const [source, queue] = [await peer(from), await broker()];
      await source.enqueue([DOCUMENTS[0]]);
      const out = await outbound({ ...queue.env, ...source.env });
      const client = await queue.connect();
      await client.subscribe('orders');
      expect((await client.next()).text).toBe(`{"document_id":1,"document":${DOCUMENTS[0]}}`);
      await expect.poll(() => out.metrics()).toMatch(/call_duration_seconds_count\{.*"pop"\} ([3-9]|\d\d)/);
      expect(out.text()).not.toMatch(/waiting|blocked/);
    });

    test('a target gets line ends and white space unchanged', async () => {
      const [target, queue] = [await peer(from), await broker()];
      const bodies = [AWKWARD[2], '<![CDATA[ not markup ]]>', '\u0085\u2028 é'];
      await (await queue.connect()).sendAll('orders', bodies);
      await inbound({ ...queue.env, ...target.env });
      await expect.poll(async () => (await target.state()).received).toEqual(bodies);
    });

    test('Server faults, error pages and ERROR answers are waited out, and a Client fault parks', async () => {
      const [service, queue] = [await peer(from), await broker()];
      await service.enqueue(['{"n":1}', '{"n":"poison"}', '{"n":3}']);
      await service.fail('popOrdersFIFO', 'not-ok', 2);
      await service.fail('getOrders', 'not-ok', 4);
      await service.fail('poppedOrdersFIFO', 'http503', 4);
      await service.fail('putOrders', 'fault', 5);
      await outbound({ ...queue.env, ...service.env, AES_PHASES: '2' });
      await inbound({ ...queue.env, ...service.env });
      await expect.poll(async () => (await service.state()).received).toEqual(['{"n":1}', '{"n":3}']);
      const client = await queue.connect();
      await client.subscribe('orders.dead');
      expect(texts(await client.rest())).toEqual(['{"n":"poison"}']);
    });
  });
}
