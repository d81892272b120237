import { expect, test } from 'vitest';
import { EndpointClient } from '../../../supervisor/clients/endpoint-client.ts';
import { SAMPLE_INTERVAL, Throughput } from '../../../supervisor/fleet/throughput.ts';
import { parkMessage } from '../../../supervisor/operations/park.ts';
import { builtInQueues } from '../../../supervisor/queues/built-in.ts';
import { broker, inbound, TOKEN } from '../../support/parts.ts';
import { business, gate, httpServer } from '../../support/services.ts';

const clientAt = (urls, token = TOKEN) => new EndpointClient('in', { urls: async () => urls }, token);
const pausedEndpoint = (client) => ({ name: 'in', client, monitor: { status: { state: 'paused' }, refresh() {} } });

/** Each function gives one replica's answer. Where it gives none, the replica fails. */
async function replicas(...answers) {
  const servers = await Promise.all(
    answers.map((answer) =>
      httpServer(async () => {
        const body = await answer();
        return body ? JSON.stringify(body) : { status: 500 };
      }),
    ),
  );
  return clientAt(servers.map(({ url }) => url));
}

const statusOf = (startedAt, delivered, more = {}) => ({
  startedAt,
  state: 'running',
  counts: { published: 0, delivered },
  ...more,
});

test("pulls that overlap hand over each replica's lines once", async () => {
  const both = gate();
  let asked = 0;
  const client = await replicas(
    () => ({ lines: ['a'], cursor: '1' }),
    async () => {
      if (++asked === 2) both.open();
      await both.opened;
      return { lines: ['b'], cursor: '1' };
    },
  );
  const lines = [];
  await Promise.all([1, 2].map(() => client.pullLogs((line) => lines.push(line))));
  expect(lines).toEqual(['a', 'b']);
});

test('the last success is that of any replica', async () => {
  const client = await replicas(
    () => statusOf('standby', 0),
    () => statusOf('active', 1, { lastSuccessAt: '2030-01-02T00:00:00.000Z' }),
    () => statusOf('former', 1, { lastSuccessAt: '2030-01-01T00:00:00.000Z' }),
  );
  expect((await client.status()).lastSuccessAt).toBe('2030-01-02T00:00:00.000Z');
});

test('a replica that is silent for a while, or restarts, makes no peak in the chart', async () => {
  let answers;
  const client = await replicas(
    () => answers[0],
    () => answers[1],
  );
  const throughput = new Throughput();
  for (answers of [
    [statusOf('a', 1000), statusOf('b', 2000)],
    [statusOf('a', 1005), undefined],
    [statusOf('a', 1010), statusOf('b', 2000)],
    [statusOf('c', 0), statusOf('b', 2005)],
    [statusOf('c', 5), statusOf('b', 2010)],
  ]) {
    throughput.note((await client.status()).moved);
    throughput.sample();
  }
  expect(throughput.samples.map((rate) => (rate * SAMPLE_INTERVAL) / 1000)).toEqual([0, 5, 5, 5, 10]);
});

test("a part that refuses the supervisor's token is not taken for a wrong token of the operator", async () => {
  const queue = await broker();
  const endpoint = await inbound({ ...queue.env, ...(await business()).env });
  const refusal = (part) => ({
    status: 502,
    message: expect.stringContaining(`${part} refuses the supervisor's token`),
  });
  await expect(builtInQueues(new URL(queue.url), 'other').page('orders', {})).rejects.toMatchObject(refusal('broker'));
  await expect(clientAt([endpoint.url], 'other').status()).rejects.toMatchObject(refusal('in'));
});

test('a park names what each replica has parked', async () => {
  const client = await replicas(
    () => ({ parked: 'out:1:a' }),
    () => ({ parked: 'out:2:b' }),
  );
  expect(await parkMessage(pausedEndpoint(client))).toBe('out:1:a, out:2:b');
});

test.each([
  ['gives up waiting', () => ({ status: 409, body: '{"error":"Nothing was parked."}' })],
  ['cuts the connection', ({ socket }) => void socket.destroy()],
])('a park is not said to have failed when the endpoint %s', async (_, answer) => {
  const { url } = await httpServer(answer);
  const { status, message } = await parkMessage(pausedEndpoint(clientAt([url]))).catch((error) => error);
  expect([status, message]).toEqual([504, expect.stringMatching(/has not confirmed.*may still be parked/)]);
  expect(message).not.toContain('Nothing was parked');
});
