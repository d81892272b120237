import { expect, test } from 'vitest';
import { aes } from '../../support/programs.ts';
import { httpServer } from '../../support/services.ts';
import { siteOf } from '../../support/site.ts';

/** By endpoint, the lines of its steps with this name. */
async function steps(endpoints, step) {
  const { code, stdout } = await aes(['check', '--connect'], { cwd: siteOf(endpoints) });
  const blocks = stdout.split(/^(?=\S)/m).map((block) => block.trimEnd().split('\n'));
  const isWanted = (line) => line.slice(10, 22).trim() === step;
  const found = blocks.map(([name, ...lines]) => [name, lines.filter(isWanted).join('\n').trim().replace(/ +/g, ' ')]);
  return { code, stdout, ...Object.fromEntries(found) };
}

test('a login is tried without a write, and a wrong password once for all who have it', async () => {
  const erp = await httpServer(({ url, headers }) => {
    if (url.startsWith('/open')) return '{}';
    if (headers.authorization !== `Basic ${btoa('good:right')}`)
      return { status: 401, headers: { 'www-authenticate': 'Basic realm="erp"' } };
    return url === '/session' ? '{"token":"a-session-token"}' : '{}';
  });
  const to = (AES_BASIC_USER, AES_BASIC_PASSWORD, more = {}) => ({
    AES_DIRECTION: 'IB',
    AES_QUEUE: 'q',
    AES_PROTOCOL: 'http',
    AES_SERVICE_URL: erp.url,
    AES_PUT_OPERATION: 'POST /write',
    AES_BASIC_USER,
    AES_BASIC_PASSWORD,
    ...more,
  });
  const session = { AES_LOGIN_OPERATION: 'GET /session', AES_HEADERS: '{"X-Session": $session}' };
  const found = await steps(
    {
      good: to('good', 'right'),
      session: to('good', 'right', { ...session, AES_LOGIN_RESULT: 'token' }),
      open: to('any', 'thing', { AES_SERVICE_URL: `${erp.url}/open` }),
      atRoot: to('good', 'right', { AES_SERVICE_URL: `${erp.url}/write`, AES_PUT_OPERATION: 'GET' }),
      none: to('', ''),
      wrong1: to('bad', 'hunter2'),
      wrong2: to('bad', 'hunter2'),
      refresh: to('', '', {
        AES_OAUTH_URL: `${erp.url}/token`,
        AES_OAUTH_CLIENT_ID: 'c',
        AES_OAUTH_REFRESH_TOKEN: 'r',
      }),
    },
    'login',
  );
  expect(found).toMatchObject({
    code: 1,
    good: 'ok login the Basic login of good is accepted',
    session: expect.stringMatching(/ok login the login call gives a session$/),
    open: expect.stringMatching(/^skipped .*does not show/),
    atRoot: expect.stringMatching(/^skipped .*only an operation/),
    none: expect.stringMatching(/^warning .*by Basic. Set AES_BASIC_USER/),
    wrong1: expect.stringMatching(/^failed .*401/),
    wrong2: expect.stringMatching(/^skipped .*might lock/),
    refresh: expect.stringMatching(/^skipped .*only the running endpoint/),
  });
  expect(erp.requests.filter(({ headers }) => headers.authorization === `Basic ${btoa('bad:hunter2')}`)).toHaveLength(
    1,
  );
  expect(erp.requests.filter(({ method, url }) => method !== 'GET' || /write|token/.test(url))).toEqual([]);
  expect(found.stdout).not.toMatch(/hunter2|a-session-token/);
});

test('a list of changes gets a warning for each thing that loses records, and an outbox is not called', async () => {
  const source = await httpServer(({ url }) => {
    const { pathname, searchParams } = new URL(url, 'http://source');
    const has = (fault) => pathname === `/${fault}`;
    const since = has('ignored') ? '' : (searchParams.get('since') ?? '');
    const rows = (has('unsorted') ? [2, 3, 1] : [1, 2, 3])
      .map((id) => ({ id, at: `2024-05-0${id}T00:00:00${has('local') ? '' : 'Z'}` }))
      .filter(({ at }) => (has('exclusive') ? at > since : at >= since));
    return JSON.stringify({ rows, total: has('cut') ? 9 : rows.length });
  });
  const outbound = { AES_DIRECTION: 'OB', AES_QUEUE: 'q', AES_PROTOCOL: 'http', AES_SERVICE_URL: source.url };
  const listing = (fault) => ({
    ...outbound,
    AES_SOURCE: 'changes',
    AES_POP_OPERATION: `GET /${fault}`,
    AES_POP_REQUEST: '{"since": $since}',
    AES_POP_RESULT: 'rows',
    AES_KEY: 'id',
    AES_CURSOR: fault === 'misspelt' ? 'changed' : 'at',
    AES_START_FROM: fault === 'ignored' ? 'now' : '2024-01-01T00:00:00Z',
  });
  const faults = ['sound', 'unsorted', 'ignored', 'exclusive', 'local', 'cut', 'misspelt'];
  const outbox = { ...outbound, AES_POP_OPERATION: 'GET /take', AES_MARK_OPERATION: 'POST /take/{fifo_id}' };
  const found = await steps({ ...Object.fromEntries(faults.map((fault) => [fault, listing(fault)])), outbox }, 'list');
  const warnedOf = (words) => expect.stringMatching(new RegExp(`^ok .*\n warning list .*${words}.*$`));
  expect(found).toMatchObject({
    sound: 'ok list the first page has 3 records',
    unsorted: warnedOf('not sorted'),
    ignored: warnedOf('ignores the filter'),
    exclusive: warnedOf('>= and not >'),
    local: warnedOf('no zone'),
    cut: warnedOf('ends its list after 3'),
    misspelt: expect.stringMatching(/^failed .*AES_CURSOR finds no value/),
  });
  expect(source.requests.filter(({ url }) => url.includes('take'))).toEqual([]);
});
