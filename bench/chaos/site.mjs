import { HISTORY_QUEUE } from '../../dist/common/contracts/history.js';
import { MEMORY } from '../../dist/common/contracts/memory.js';
import { api, endpointPids, freePort, scratch, siteFolder, startAes } from '../support/processes.mjs';
import { HistoryWatch } from './history.mjs';
import { wire } from './wire.mjs';

const QUICK = {
  AES_POLL_INTERVAL: '50ms',
  AES_RETRY_DELAY: '20ms',
  AES_RETRY_MAX_DELAY: '300ms',
  AES_CALL_TIMEOUT: '2s',
  AES_CONNECT_TIMEOUT: '2s',
};

/**
 * Returns a function that names the step of each frame on one connection. That is its command, unless it is about the
 * endpoint's memory or the history's events.
 */
function stepNamer() {
  const memoryReceipts = new Set();
  let carriesEvents = false;
  return ({ command, headers }) => {
    const destination = headers.get('destination') ?? '';
    carriesEvents ||= destination === HISTORY_QUEUE;
    if (carriesEvents) return 'events';
    if (command === 'RECEIPT' && memoryReceipts.delete(headers.get('receipt-id'))) return 'memory stored';
    if (!destination.startsWith(MEMORY)) return command;
    memoryReceipts.add(headers.get('receipt'));
    return 'memory';
  };
}

/**
 * Runs a broker and a supervisor with these endpoints, and restarts either when it dies. For each frame, `steps` emits
 * `<endpoint> <step>` with the line that carries it.
 */
export async function startSite({ endpoints, steps, brokerData, env }) {
  const [brokerPort, supervisorPort] = [await freePort(2), await freePort()];
  const [history, stored] = [new HistoryWatch(), new Set()];
  const parts = {};
  const pidOf = (name) => parts[name]?.pid ?? endpointPids(parts.supervisor.pid).get(name);
  const own = {};
  for (const [name, { settings, watch }] of Object.entries(endpoints)) {
    const port = await wire(brokerPort, () => {
      const seeForHistory = history.connection(name, pidOf(name));
      const stepOf = stepNamer();
      return (frame, line) => {
        const step = stepOf(frame);
        if (step === 'MESSAGE' && watch) {
          watch.see(frame);
          stored.add(frame.headers.get('aes-id'));
        }
        seeForHistory(frame);
        steps.emit(`${name} ${step}`, line);
      };
    });
    own[name] = { ...settings, AES_BROKER_URL: `stomp://127.0.0.1:${port}` };
  }

  const supervisorData = scratch();
  const envs = {
    broker: { ...env, AES_STOMP_PORT: brokerPort, AES_HTTP_PORT: brokerPort + 1, AES_DATA_DIR: brokerData },
    supervisor: {
      ...env,
      ...QUICK,
      AES_SITE: siteFolder(own),
      AES_DATA_DIR: supervisorData,
      AES_HTTP_PORT: supervisorPort,
      AES_BROKER_URL: `stomp://127.0.0.1:${brokerPort}`,
      AES_BROKER_API: `http://127.0.0.1:${brokerPort + 1}`,
      AES_HISTORY: '1d',
      AES_HISTORY_SIZE: '4GB',
    },
  };
  let closed = false;
  const keep = (part) => {
    parts[part] = startAes([part], envs[part]);
    void parts[part].exited.then(() => closed || keep(part));
  };
  for (const part of Object.keys(envs)) keep(part);

  return {
    steps,
    pidOf,
    /** Spares the wait that the watchdog would rightly add for an endpoint that keeps dying. */
    hurry: (name) => api(supervisorPort, `/endpoints/${name}/start`, 'POST'),
    isUp: (part) => api(part === 'broker' ? brokerPort + 1 : supervisorPort, '/status'),
    historyVerdict: () => history.verdict(supervisorData, stored),
    async close() {
      closed = true;
      for (const part of ['supervisor', 'broker']) await parts[part].stop();
    },
  };
}
