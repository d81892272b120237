import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import type { Purpose, RequestWatcher } from '../../calls/caller.ts';
import { HttpClient } from '../../http/client.ts';
import type { HttpReply } from '../../http/reply.ts';
import type { HttpRequest } from '../../http/transport.ts';
import type { Mask } from '../../masking.ts';
import type { Headers } from './example.ts';
import { replace } from './sandbox.ts';

/** Statuses with which a `Response` takes no body. */
const BODILESS = [204, 205, 304];

/** A request before logins, cookies and redirects have any part in it. */
export interface Sent {
  request: HttpRequest;
  /** The headers that a setting or a hook has given. */
  given: Headers;
  purpose: Purpose | 'fetch';
  operation: string;
}

/** Gets each request in place of the network. `send` makes it after all. */
export type Tap = (sent: Sent, send: () => Promise<HttpReply>) => Promise<HttpReply>;

/** Hands an endpoint's calls to a tap. Its `watch` must be the connector's. */
export class TappedClient extends HttpClient {
  readonly #tap: Tap;
  /** The caller announces each request just before it makes it. */
  #announced: Pick<Sent, 'purpose' | 'operation'> = { purpose: 'hook', operation: '' };

  constructor(settings: EndpointSettings, mask: Mask, tap: Tap) {
    super(settings, mask);
    this.#tap = tap;
  }

  readonly watch: RequestWatcher = (_request, purpose, operation) => {
    this.#announced = { purpose, operation };
  };

  override call(request: HttpRequest, signal: AbortSignal, given: Headers = {}): Promise<HttpReply> {
    return this.#tap({ request, given, ...this.#announced }, () => super.call(request, signal, given));
  }
}

/** Hands a hook's own `fetch` to the tap too, and returns what undoes that. */
export function tapFetch(tap: Tap): () => void {
  const realFetch = fetch;
  return replace(globalThis, 'fetch', async (input: string | URL | Request, init?: RequestInit): Promise<Response> => {
    const asked = new Request(input, init);
    const url = new URL(asked.url);
    const body = asked.body ? Buffer.from(await asked.clone().arrayBuffer()) : undefined;
    const send = async (): Promise<HttpReply> => {
      const response = await realFetch(asked);
      const headers = Object.fromEntries(response.headers);
      return { url, status: response.status, headers, body: Buffer.from(await response.arrayBuffer()) };
    };
    const request = { method: asked.method, url, headers: {}, body };
    const reply = await tap(
      { request, given: Object.fromEntries(asked.headers), purpose: 'fetch', operation: '' },
      send,
    );
    const content = BODILESS.includes(reply.status) ? null : new Uint8Array(reply.body);
    return new Response(content, { status: reply.status, headers: reply.headers as Headers });
  });
}
