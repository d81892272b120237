import { EventEmitter } from 'node:events';
import { Source, serve } from '../support/business.mjs';
import { api, endpointPids, freePort, siteFolder, startAes } from '../support/processes.mjs';
import { QueueWatch, Target } from './books.mjs';
import { wire } from './wire.mjs';

export const OUTBOUND = ['single-out', 'list-out'];
export const INBOUND = ['single-in', 'plain-in', 'keyed-in'];

/**
 * Two links: single records in two phases to one queue, and lists to two queues, of which one is read
 * with concurrency. `steps` emits `<endpoint> <step>` with the line, before and after each call's effect
 * and for each frame.
 */
export async function startSite(data, env) {
  const steps = new EventEmitter();
  const [brokerPort, supervisorPort] = [await freePort(2), await freePort()];
  const sources = { 'single-out': new Source({ twoPhases: true }), 'list-out': new Source({ list: 20 }) };
  const targets = Object.fromEntries(INBOUND.map((name) => [name, new Target(name === 'keyed-in')]));
  const watches = Object.fromEntries(INBOUND.map((name) => [name, new QueueWatch()]));
  const own = {
    'single-out': { AES_QUEUE: 'single' },
    'list-out': { AES_QUEUE: 'plain,keyed' },
    'single-in': { AES_QUEUE: 'single' },
    'plain-in': { AES_QUEUE: 'plain' },
    'keyed-in': { AES_QUEUE: 'keyed', AES_CONCURRENCY: 8, AES_ORDER_KEY: 'key' },
  };
  for (const [name, settings] of Object.entries(own)) {
    const port = await wire(brokerPort, (frame, line) => {
      if (frame.command === 'MESSAGE') watches[name].see(frame);
      steps.emit(`${name} ${frame.command}`, line);
    });
    const service = await serve(sources[name] ?? targets[name], (step, effect, request) =>
      around(`${name} ${step}`, effect, request, steps),
    );
    Object.assign(settings, service, {
      AES_DIRECTION: sources[name] ? 'outbound' : 'inbound',
      AES_BROKER_URL: `stomp://127.0.0.1:${port}`,
    });
  }

  const quick = {
    AES_POLL_INTERVAL: '50ms',
    AES_RETRY_DELAY: '20ms',
    AES_RETRY_MAX_DELAY: '300ms',
    AES_CALL_TIMEOUT: '2s',
    AES_CONNECT_TIMEOUT: '2s',
  };
  const envs = {
    broker: { ...env, AES_STOMP_PORT: brokerPort, AES_HTTP_PORT: brokerPort + 1, AES_DATA_DIR: data },
    supervisor: { ...env, ...quick, AES_SITE: siteFolder(own), AES_HTTP_PORT: supervisorPort },
  };
  const parts = {};
  let closed = false;
  const keep = (part) => {
    parts[part] = startAes([part], envs[part]);
    void parts[part].exited.then(() => closed || keep(part));
  };
  for (const part of Object.keys(envs)) keep(part);

  return {
    steps,
    sources,
    targets,
    watches,
    pidOf: (name) => parts[name]?.pid ?? endpointPids(parts.supervisor.pid).get(name),
    /** Spares the wait that the watchdog would rightly add for an endpoint that keeps dying. */
    hurry: (name) => api(supervisorPort, `/endpoints/${name}/start`, 'POST'),
    isUp: (part) => api(part === 'broker' ? brokerPort + 1 : supervisorPort, '/status'),
    async close() {
      closed = true;
      for (const part of ['supervisor', 'broker']) await parts[part].stop();
    },
  };
}

async function around(step, effect, { socket }, steps) {
  let [lost, delay] = [false, 0];
  const line = {
    cut() {
      lost = true;
      socket.destroy();
    },
    stall(ms) {
      delay = ms;
    },
    halfOpen() {
      lost = true;
    },
  };
  steps.emit(step, line);
  if (lost) return undefined;
  const answer = effect();
  steps.emit(`${step} done`, line);
  if (delay) await new Promise((resolve) => setTimeout(resolve, delay));
  return lost ? undefined : answer;
}
