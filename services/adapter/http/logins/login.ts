import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import type { Mask } from '../../masking.ts';
import type { Memory } from '../../memory/memory.ts';
import type { HttpReply } from '../reply.ts';
import type { HttpRequest, Transport, Way } from '../transport.ts';

/** Sends one request to the service, with its cookies, and on any free connection unless a way is given. */
export type Exchange = (request: HttpRequest, way?: Way) => Promise<HttpReply>;

/** One way to log in over HTTP. It adds every secret that it learns to the mask. */
export interface Login {
  /** Sends the request with the login. It may take several exchanges, and resolves to the last reply. */
  send(request: HttpRequest, exchange: Exchange, signal: AbortSignal): Promise<HttpReply>;
  /** Finishes what must not be cut short, while the transport and the memory are still open. */
  close?(): Promise<void>;
}

/** What a command says that would need an endpoint's refresh token. */
export const NEEDS_ACCESS_TOKEN =
  'only the running endpoint may spend AES_OAUTH_REFRESH_TOKEN. Give this command an access token in AES_BEARER_TOKEN';

export interface LoginParts {
  settings: EndpointSettings;
  mask: Mask;
  /** Absent in `aes try` and `aes check`. */
  memory?: Memory;
  /** For requests to others than the service, such as an authorization server. */
  transport: Transport;
}

export function withAuthorization(request: HttpRequest, authorization: string): HttpRequest {
  return { ...request, headers: { ...request.headers, authorization } };
}

export const basicCredentials = (user: string, password = ''): string =>
  Buffer.from(`${user}:${password}`).toString('base64');
