// The careful relay that a user would write on stock soap and stompjs: one side of it, by the first argument.
import { setTimeout } from 'node:timers/promises';
import { Client } from '@stomp/stompjs';
import { createClientAsync } from 'soap';
import { WebSocket } from 'ws';

const [direction, wsdl, brokerUrl, destination] = process.argv.slice(2);
const service = await createClientAsync(wsdl);
const call = async (operation, more) =>
  (await service[`${operation}Async`]({ user: 'bench', pass: 'bench-password', ...more }))[0].return;

const broker = new Client({
  webSocketFactory: () => new WebSocket(brokerUrl, ['v12.stomp']),
  connectHeaders: { login: 'guest', passcode: 'guest', host: '/' },
});
await new Promise((resolve) => Object.assign(broker, { onConnect: resolve }).activate());

if (direction === 'inbound') {
  const receive = async (message) => {
    if ((await call('putOrders', { data: message.body })) === 'OK') message.ack();
  };
  broker.subscribe(destination, receive, { ack: 'client-individual', 'prefetch-count': '1' });
} else {
  for (;;) {
    const { fifo_id, params } = JSON.parse(await call('popOrdersFIFO'));
    if (!fifo_id) {
      await setTimeout(10);
      continue;
    }
    await new Promise((resolve) => {
      broker.watchForReceipt(String(fifo_id), resolve);
      broker.publish({ destination, body: params, headers: { persistent: 'true', receipt: String(fifo_id) } });
    });
    await call('poppedOrdersFIFO', { fifo_id });
  }
}
