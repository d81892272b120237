// The built-in broker beside RabbitMQ and ActiveMQ. docs/figures.md has the method.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { median, memoryOf, root, runParts, startBroker } from './support/processes.mjs';

const TURNS = 3;

async function load(port, options) {
  const args = [join(root, 'bench/load.mjs'), '--port', String(port), '--timeout', '300', ...options.split(' ')];
  return JSON.parse((await promisify(execFile)(process.execPath, args)).stdout).messagesPerSecond;
}

async function rates() {
  const [ours, rabbit, active] = [
    await startBroker('aes'),
    await startBroker('rabbitmq'),
    await startBroker('activemq'),
  ];
  // Counts make each run last a few seconds.
  const entrants = [
    ['built-in', ours, '', [100_000, 8000]],
    ['built-in, with aes-id', ours, ' --ids', [100_000, 8000]],
    ['RabbitMQ classic', rabbit, '', [20_000, 2500]],
    ['RabbitMQ quorum', rabbit, ' --header x-queue-type:quorum', [20_000, 2500]],
    ['ActiveMQ', active, '', [5000, 2500]],
  ];
  const table = {};
  for (const [column, window] of [100, 1].entries()) {
    const results = entrants.map(() => []);
    // The first turn warms up, and is not counted.
    for (let turn = 0; turn <= TURNS; turn++) {
      for (const [index, [, { port }, more, counts]] of entrants.entries()) {
        const rate = await load(
          port,
          `--window ${window} --messages ${turn ? counts[column] : counts[column] / 4}${more}`,
        );
        if (turn) results[index].push(rate);
      }
    }
    for (const [index, [name]] of entrants.entries()) {
      table[name] = {
        ...table[name],
        [`${window} in flight`]: median(results[index]),
        [`turns at ${window}`]: results[index].join(' '),
      };
    }
  }
  console.table(table);
  await Promise.all([ours, rabbit, active].map((broker) => broker.stop()));
}

async function backlog() {
  const table = {};
  for (const messages of [100_000, 1_000_000]) {
    const first = await startBroker('aes');
    const fill = await load(first.port, `--mode fill --queue backlog --ids --messages ${messages}`);
    const filling = memoryOf(first.pid, 'VmHWM');
    await first.stop('SIGKILL');
    const began = performance.now();
    const second = await startBroker('aes', first.folder);
    await load(second.port, '--mode fill --queue other --messages 1');
    const serving = Math.round(performance.now() - began);
    const drain = await load(second.port, `--mode drain --queue backlog --messages ${messages}`);
    table[messages] = {
      'fill/s': fill,
      'drain/s': drain,
      'peak MB': Math.max(filling, memoryOf(second.pid, 'VmHWM')),
      'ms from restart to a receipt': serving,
    };
    await second.stop();
  }
  console.table(table);
}

await runParts({ rates, backlog });
