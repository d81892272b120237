import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { createConnector } from '../../services/adapter/connector.ts';
import { parseXml, resolveName } from '../../services/adapter/data/xml/parse.ts';
import { causeOf } from '../../services/adapter/failures.ts';
import { Mask } from '../../services/adapter/masking.ts';
import { Fetcher } from '../../services/adapter/sources/fetcher.ts';
import { OutboxSteps } from '../../services/adapter/sources/outbox/steps.ts';
import { Finder } from '../../services/adapter/targets/find/find.ts';
import { PutTarget } from '../../services/adapter/targets/put.ts';
import { endpointSettings, memoryLog } from './parts.ts';
import { root, tempFolder } from './programs.ts';
import { envelope, httpServer } from './services.ts';

export const fixture = (name) => join(root, 'test/adapter/protocols/wsdl/files', name);
export const fixtureText = (name) => readFileSync(fixture(name), 'utf8');

/**
 * An endpoint's side of a service, without broker or retries. `put` and `outcome` resolve to `delivered`
 * or the like, or to the kind of failure and its words: `Outage: …`.
 */
export async function connector(env, files = {}) {
  const folder = tempFolder(files);
  const settings = endpointSettings({ AES_DIRECTION: 'inbound', ...env }, folder);
  const mask = new Mask(settings);
  const logged = memoryLog();
  const { caller, hooks, open, close } = await createConnector(settings, { folder, log: logged.log, mask });
  onTestFinished(close);
  let current;
  const parts = { settings, caller, hooks, runner: { run: (_name, work) => work(current) } };
  const finder = parts.settings.AES_FIND_OPERATION ? new Finder(parts.caller) : undefined;
  const [target, steps, fetcher] = [new PutTarget(parts, finder), new OutboxSteps(parts), new Fetcher(parts)];
  let opened = false;
  let failure;
  const outcome = async (work, signal = new AbortController().signal) => {
    try {
      if (!opened) await open(signal);
      opened = true;
      current = signal;
      return await work();
    } catch (error) {
      failure = error;
      return `${error.constructor.name}: ${mask.describe(error)}`;
    }
  };
  const bytes = (body) => Buffer.from(typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body));
  return {
    ...logged,
    close,
    lastCause: () => causeOf(failure),
    put: (body = '{}', signal = undefined, more = {}) =>
      outcome(
        async () =>
          (await target.deliver([{ id: 'out:7:abc', headers: { colour: 'red' }, body: bytes(body), ...more }]))[0]
            .outcome,
        signal,
      ),
    /** Pops, and resolves to each record's `[fifo_id, message]`. With `marking`, it marks them too. */
    collect: (marking = false) =>
      outcome(async () => {
        const found = [];
        for (const record of await steps.pop()) {
          found.push([record.id, (await fetcher.fetch(record, `out:${record.id}`))?.toString()]);
          if (marking) await steps.mark([{ record, id: `out:${record.id}` }]);
        }
        return found;
      }),
  };
}

export const source = (env, files) => connector({ AES_DIRECTION: 'outbound', ...env }, files);
export const rest = (url, env, files) => connector({ AES_PROTOCOL: 'http', AES_SERVICE_URL: url, ...env }, files);

/** A target that takes every call of a fixture's operation. By default the message is the arguments. */
export async function described(wsdl, operation, env = {}, files = {}) {
  const server = await httpServer(() => envelope('<done><result>OK</result></done>'));
  const link = await connector(
    {
      AES_SERVICE_WSDL: fixture(wsdl),
      AES_SERVICE_URL: server.url,
      AES_PUT_OPERATION: operation,
      AES_PUT_REQUEST: '$',
      AES_PUT_RESULT: 'true',
      ...env,
    },
    files,
  );
  const sent = async (message) => {
    const outcome = await link.put(message);
    if (outcome !== 'delivered') throw new Error(outcome);
    return server.requests.at(-1);
  };
  const part = async (message, name) =>
    parseXml((await sent(message)).text).children.find((node) => node.name === name);
  return {
    ...link,
    ...server,
    sent,
    body: async (message) => (await part(message, 'Body')).children.map(outline).join(' '),
    header: async (message) => (await part(message, 'Header'))?.children.map(outline),
  };
}

/** An element in one line that does not depend on prefixes: `shop:order[id=7](shop:note="…")`. */
export function outline(element) {
  const short = ({ ns, name }) => (ns ? `${ns.replace(/\/$/, '').replace(/^.*[:/]/, '')}:${name}` : name);
  const attributes = element.attributes.map((attribute) => {
    const isName = attribute.ns && /^(type|arrayType)$/.test(attribute.name);
    return `${attribute.name}=${isName ? short(resolveName(element, attribute.value)) : attribute.value}`;
  });
  const head = short(element) + (attributes.length > 0 ? `[${attributes.sort().join(' ')}]` : '');
  if (element.children.length > 0) return `${head}(${element.children.map(outline).join(' ')})`;
  return element.text === '' ? head : `${head}=${JSON.stringify(element.text)}`;
}
