import { SUPERVISOR_LOGIN } from '../../common/contracts/logins.ts';
import { ApiClient, type ApiRequest } from '../../common/http/api-client.ts';
import type { BrokerClientSettings } from '../../common/settings/endpoint.ts';
import type { SupervisorSettings } from '../../common/settings/supervisor.ts';
import { blameToken } from '../clients/token-refused.ts';
import type { Queues } from './queues.ts';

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
  return {
    builtIn: true,
    status: () => json('/api/v1/status', { timeout: 3000 }),
    page: (queue, query) => json(path(queue, 'messages'), { query }),
    body: (queue, key) => broker.bytes(path(queue, `messages/${key}/body`)).catch(refused),
    replay: (queue, body) => json(path(queue, 'replay'), { method: 'POST', body }),
    discard: (queue, body) => json(path(queue, 'discard'), { method: 'POST', body }),
  };
}
