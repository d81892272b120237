import { isDeadQueue } from '../../common/contracts/conventions.ts';
import { SUPERVISOR_LOGIN } from '../../common/contracts/logins.ts';
import { type Handled, MAX_PAGE, type Selection, type StoredMessageView } from '../../common/contracts/queue-api.ts';
import { ApiClient, type ApiRequest } from '../../common/http/api-client.ts';
import type { BrokerClientSettings } from '../../common/settings/endpoint.ts';
import type { SupervisorSettings } from '../../common/settings/supervisor.ts';
import { blameToken } from '../clients/token-refused.ts';
import type { Queues, Vet } from './queues.ts';

/** How the supervisor speaks STOMP with the built-in broker: on the port of its API, and with the admin token. */
export function builtInAccess(settings: SupervisorSettings): BrokerClientSettings {
  const api = settings.AES_BROKER_API?.href.replace(/\/$/, '') ?? 'http://127.0.0.1:61614';
  return {
    ...settings,
    AES_BROKER_URL: [new URL(`${api.replace(/^http/, 'ws')}/ws`)],
    AES_BROKER_USER: SUPERVISOR_LOGIN,
    AES_BROKER_PASSWORD: settings.AES_ADMIN_TOKEN,
    AES_BROKER_PROXY: undefined,
  };
}

/** Through the built-in broker's API. */
export function builtInQueues(url: URL, token: string | undefined, ca: string[] | undefined): Queues {
  const broker = new ApiClient('the broker', url.href, token, { ca, part: 'broker' });
  const refused = blameToken('the broker');
  const json = <T>(path: string, request: ApiRequest): Promise<T> => broker.json<T>(path, request).catch(refused);
  const path = (queue: string, rest: string): string => `/api/v1/queues/${encodeURIComponent(queue)}/${rest}`;
  const page: Queues['page'] = (queue, query) => json(path(queue, 'messages'), { query: { ...query } });

  async function handle(action: string, queue: string, selection: Selection, vet: Vet): Promise<Handled> {
    const { body } = selection;
    const send = (choice: Selection): Promise<Handled> => json(path(queue, action), { method: 'POST', body: choice });
    const chosen = isDeadQueue(queue) ? await chosenBy(selection, queue, page) : new Map<string, undefined>();
    // The broker refuses these, and says why.
    if (chosen.size === 0 || (body !== undefined && chosen.size > 1)) return send(selection);

    const keys: string[] = [];
    const skipped: Handled['skipped'] = [];
    for (const [key, message] of chosen) {
      const objection = message && (await vet(message.id, message.headers));
      if (objection) skipped.push(objection);
      else keys.push(key);
    }
    const handled = keys.length > 0 ? await send({ keys, body }) : { done: [], skipped: [] };
    return { done: handled.done, skipped: [...skipped, ...handled.skipped] };
  }

  return {
    builtIn: true,
    status: () => json('/api/v1/status', { timeout: 3000 }),
    page,
    body: (queue, key) => broker.bytes(path(queue, `messages/${key}/body`)).catch(refused),
    replay: (...request) => handle('replay', ...request),
    discard: (...request) => handle('discard', ...request),
  };
}

/** By their keys, in the order of the selection. A key that is no longer there has no message. */
async function chosenBy(
  { keys, id }: Selection,
  queue: string,
  page: Queues['page'],
): Promise<Map<string, StoredMessageView | undefined>> {
  if (!keys) {
    const found = id === undefined ? [] : (await page(queue, { id, limit: MAX_PAGE })).messages;
    return new Map(found.map((message) => [message.key, message]));
  }
  const seen = new Map<number, StoredMessageView>();
  let unseen = keys.map(Number);
  while (unseen.length > 0) {
    const after = String(Math.max(0, Math.min(...unseen) - 1));
    const { messages, next } = await page(queue, { after, limit: unseen.length });
    for (const message of messages) seen.set(Number(message.key), message);
    unseen = next ? unseen.filter((key) => key > Number(next)) : [];
  }
  return new Map(keys.map((key) => [key, seen.get(Number(key))]));
}
