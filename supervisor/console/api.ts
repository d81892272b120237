const TOKEN = 'aes-token';

/** The event which says that the supervisor does not take the token. */
export const REFUSED = 'aes-refused';

/** The token lasts as long as the browser's tab. */
export const session = {
  open: (token: string): void => sessionStorage.setItem(TOKEN, token),
  close: (): void => sessionStorage.removeItem(TOKEN),
  token: (): string | null => sessionStorage.getItem(TOKEN),
  refuse: (): void => void dispatchEvent(new Event(REFUSED)),
};

/** A path whose values are encoded. */
export function path(parts: TemplateStringsArray, ...values: (string | number)[]): string {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

export async function request(route: string, method = 'GET', body?: object): Promise<Response> {
  const token = session.token() ?? '';
  if (!/^[ -~]+$/.test(token)) throw refusal(token);
  const reply = await fetch(`api/v1${route}`, {
    method,
    headers: { authorization: `Bearer ${token}`, ...(body && { 'content-type': 'application/json' }) },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(method === 'GET' ? 15_000 : 120_000),
  }).catch(() => Promise.reject(new Error('The supervisor does not answer.')));
  if (reply.status === 401) throw refusal(token);
  if (!reply.ok)
    throw new Error((await reply.json().catch(() => ({}))).error ?? `The supervisor answered HTTP ${reply.status}.`);
  return reply;
}

/** An answer to an earlier token must not sign the present one out. */
function refusal(token: string): Error {
  if (token === session.token()) session.refuse();
  return new Error('The supervisor does not take this token.');
}

export const get = async <T>(route: string): Promise<T> => (await request(route)).json();
export const post = async <T>(route: string, body?: object): Promise<T> => (await request(route, 'POST', body)).json();
