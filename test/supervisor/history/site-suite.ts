import { expect, test } from 'vitest';
import { unique } from '../../adapter/history/support.ts';
import { aes, envFile, until } from '../../support/programs.ts';
import { business } from '../../support/services.ts';
import { siteOf, siteUp } from '../../support/site.ts';

export const customer = (number, name) => JSON.stringify({ number, name });

/** A link for customers under `aes up`, whose target refuses the names in `refused`. */
export async function customerSite(settings) {
  const [source, target] = [await business('http'), await business('http')];
  const [from, to, queue] = ['out', 'in', 'customers'].map(unique);
  const refused = new Set();
  target.on.put = (text) => refused.has(JSON.parse(text).name) && target.protocol.refusal('no such name');
  const folder = siteOf(
    {
      [from]: { AES_DIRECTION: 'outbound', AES_QUEUE: queue, AES_KEY: 'number', ...source.env },
      [to]: { AES_DIRECTION: 'inbound', AES_QUEUE: queue, ...target.env },
    },
    envFile(settings),
  );
  const site = await siteUp(folder);
  const cli = (line, env) => aes([...line.split(' '), '--url', site.supervisor.url], { cwd: folder, env });
  const states = async (q) =>
    (await site.supervisor.api(`/history/messages?q=${q}`)).messages.map(({ state }) => state);
  const reaches = (q, wanted) => until(async () => (await states(q)).toSorted().join() === wanted);
  return { source, target, refused, site, queue, to, cli, reaches };
}

/** What holds for a site's history on every broker. */
export function siteHistorySuite(brokerSettings) {
  test('a key is found and resent, and an older message follows a newer one only by force', async () => {
    const { source, target, refused, site, queue, cli, reaches } = await customerSite({
      ...brokerSettings(),
      AES_HISTORY: '1d',
    });
    refused.add('Old').add('Alone');
    const [old, newer, alone] = source.enqueue([
      customer('C-1', 'Old'),
      customer('C-1', 'New'),
      customer('C-2', 'Alone'),
    ]);
    await reaches('C-1', 'delivered,parked');
    await reaches('C-2', 'parked');
    refused.clear();

    expect(await cli(`dead replay ${queue} --all`)).toMatchObject({
      code: 1,
      stdout: 'replayed 1 message\n',
      stderr: expect.stringMatching(/would come after a newer message of C-1: .* was delivered.*--force/s),
    });
    await reaches('C-2', 'delivered');
    const { token } = await site.supervisor.post('/users', { name: 'maria', role: 'operator' });
    expect((await cli('resend C-1', { AES_USER_TOKEN: token })).stdout).toMatch(/^resent C-1 to .*:resend-/);
    await reaches('C-1', 'delivered,delivered,parked');
    expect(target.received).toEqual([newer, alone, newer]);
    expect(new Set(target.keys).size).toBe(3);

    expect(await cli(`dead replay ${queue} --all --force`)).toMatchObject({ code: 0 });
    await reaches('C-1', 'delivered,delivered,delivered');
    expect(target.received.slice(3)).toEqual([old]);

    const { stdout } = await cli('find C-1 --json');
    const { events } = JSON.parse(stdout);
    expect(events.filter(({ by }) => by)).toMatchObject([
      { kind: 'resent', by: 'maria', from: target.keys[0], id: target.keys[2] },
      { kind: 'replayed', by: 'admin' },
    ]);
    expect(events.find(({ kind }) => kind === 'attempted').exchanges).toMatchObject([
      { call: 'put', request: { body: { text: old } }, answer: { status: 422, body: { text: 'no such name' } } },
    ]);
    for (const secret of ['s3cret-pw', btoa('demo:s3cret-pw')]) expect(stdout).not.toContain(secret);
  });
}
