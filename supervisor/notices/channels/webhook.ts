import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import type { Socket } from 'node:net';
import { createSecureContext } from 'node:tls';
import { hostOf } from '../../../common/addresses.ts';
import { dial, portOf } from '../../../common/net/dial.ts';
import { formatDuration } from '../../../common/units.ts';
import { type Channel, connectionFailure, SEND_TIMEOUT } from './channel.ts';

interface Answer {
  status: number;
  /** The first piece of the body. */
  start: string;
}

/** Posts `{"text": …}`. The URL's path and query are its secret, so only its host is ever named. */
export function webhookChannel(url: URL, ca: string[] | undefined, proxy: URL | undefined): Channel {
  const peer = `the webhook at ${url.host}`;
  const tls = url.protocol === 'https:' ? { secureContext: createSecureContext({ ca }) } : undefined;
  const route = { host: hostOf(url), port: portOf(url), tls, proxy, timeout: SEND_TIMEOUT };
  return {
    name: 'webhook',
    to: url.host,
    async send({ site, headline, paragraphs }, signal): Promise<undefined> {
      // The headline of one paragraph would only repeat it.
      const lines = paragraphs.length === 1 ? paragraphs : [headline, ...paragraphs];
      const text = `${site}: ${lines.join('\n\n')}`;
      let answer: Answer;
      try {
        answer = await post(await dial(route, signal, peer), url, JSON.stringify({ text }), signal);
      } catch (error) {
        throw new Error(connectionFailure(peer, error));
      }
      const refusal = refusalIn(answer);
      if (refusal) throw new Error(`${peer} ${refusal}`);
    },
  };
}

async function post(socket: Socket, url: URL, body: string, signal: AbortSignal): Promise<Answer> {
  const headers = { host: url.host, 'content-type': 'application/json', 'content-length': Buffer.byteLength(body) };
  const path = url.pathname + url.search;
  const asking = request({ method: 'POST', path, headers, signal, createConnection: () => socket });
  const giveUp = (): unknown => asking.destroy(new Error(`it did not answer in ${formatDuration(SEND_TIMEOUT)}`));
  const timer = setTimeout(giveUp, SEND_TIMEOUT);
  try {
    const [response] = (await once(asking.on('error', () => {}).end(body), 'response')) as [IncomingMessage];
    // The status is the verdict, so a body that breaks off must not cause a second notice.
    const { value = '' } = await response[Symbol.asyncIterator]()
      .next()
      .catch(() => ({ value: '' }));
    return { status: response.statusCode ?? 0, start: String(value) };
  } finally {
    clearTimeout(timer);
    socket.destroy();
  }
}

/** The answer's text is left out, since it may repeat the URL. */
function refusalIn({ status, start }: Answer): string | undefined {
  const advice = 'Check AES_NOTIFY_URL';
  if (status >= 500 || status === 429) return `answered HTTP ${status}`;
  if (status >= 300) return `answered HTTP ${status}. ${advice}`;
  // A chat server answers an unknown path with its front page.
  return /^\s*<(!doctype html|html)/i.test(start) ? `answered with a web page. ${advice}` : undefined;
}
