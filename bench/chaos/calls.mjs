import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';

/** Each call is two steps at which a fault can strike: before its effect, and after. */
export const callSteps = (...calls) => calls.flatMap((call) => [call, `${call} done`]);

/** Returns a function that carries out one call to the endpoint's service, and resolves to undefined if the answer is lost. */
export function exposedTo(steps, endpoint) {
  return async (call, effect, { socket }) => {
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
    steps.emit(`${endpoint} ${call}`, line);
    if (lost) return undefined;
    const answer = effect();
    steps.emit(`${endpoint} ${call} done`, line);
    if (delay) await setTimeout(delay);
    return lost ? undefined : answer;
  };
}

/**
 * Serves `/pop`, `/put` and so on from the methods of `books`, which get the query and the JSON body, and return
 * `{ status, body }`. Resolves to the endpoint's settings.
 */
export async function serveJson(books, around) {
  const server = createServer(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://service');
    const call = pathname.slice(1);
    const input = request.method === 'GET' ? Object.fromEntries(searchParams) : await json(request).catch(() => {});
    const answer = input && (await around(call, () => books[call](input), request));
    if (!answer) return;
    response.writeHead(answer.status ?? 200, { 'content-type': 'application/json' }).end(JSON.stringify(answer.body));
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return { AES_PROTOCOL: 'http', AES_SERVICE_URL: `http://127.0.0.1:${server.address().port}` };
}
