import { expect, test } from 'vitest';
import { aes, tempFolder } from '../support/programs.ts';
import { lacksSystem, PASSWORD, sharedSystems } from '../support/systems.ts';
import { crmClient, odataClient, redmineClient } from './clients.ts';
import { exampleUp, inFrontOf, PATIENTLY } from './examples.ts';

const systems = sharedSystems();

const EDITS = 10;

/**
 * Runs an example whose source is read under fire. Between two of its first pages a record that was just read is
 * edited, which shifts the rest. The outbound endpoint is killed in its first load, then the whole site, and then
 * the inbound endpoint between a write and its reply. Resolves when all that has happened.
 */
async function underFire(example, { source, target, edit }) {
  const done = { reads: 0, crash: false, inboundKill: false };
  const beforeSource = await inFrontOf(source.system, async (_, reply) => {
    const read = ++done.reads;
    if (read <= EDITS) await edit(JSON.parse(reply.body), read);
    if (read === 2) await (await starting).kill(source.endpoint);
    if (read === 5) {
      await (await starting).crash();
      done.crash = true;
    }
  });
  const beforeTarget = await inFrontOf(target.system, async ({ method }) => {
    if (method === 'GET' || !done.crash || done.inboundKill) return;
    done.inboundKill = true;
    await (await starting).kill(target.endpoint);
  });
  const starting = exampleUp(example, { [source.host]: beforeSource, [target.host]: beforeTarget });
  const site = await starting;
  await expect.poll(() => done.reads > EDITS && done.inboundKill, PATIENTLY).toBe(true);
  return {
    ...site,
    /** Waits until the source has been read a few times more, and all of that is delivered. */
    async settled() {
      const { reads } = done;
      await expect.poll(() => done.reads, PATIENTLY).toBeGreaterThan(reads + 5);
      await expect.poll(site.backlog, PATIENTLY).toEqual({});
    },
  };
}

test.skipIf(lacksSystem('redmine', 'odata'))(
  "an OData service's tickets end up equal to Redmine's issues, through edits, kills and a late commit",
  async () => {
    const [source, target] = await systems('redmine', 'odata');
    const redmine = redmineClient(source);
    const erp = odataClient(target);
    // Years old, so that no overlap covers them, and with more under one stamp than fit a page.
    const stampOf = (id) => new Date(Date.UTC(2021, 0, 1, 0, 0, Math.max(id, 110)));
    const ids = Array.from({ length: 130 }, (_, index) => index + 1);
    redmine.backdate(ids.map((id) => ({ id, subject: `Issue ${id}`, at: stampOf(id) })));

    const site = await underFire('redmine-to-odata', {
      source: { system: source, host: 'redmine', endpoint: 'issues-out' },
      target: { system: target, host: 'erp', endpoint: 'tickets-in' },
      edit: ({ issues: [first] }, turn) => first && redmine.edit(first.id, { subject: `Edit ${turn}` }),
    });
    async function expectEqualSides() {
      const issues = (await redmine.issues()).map(({ id, subject, status }) => [id, subject, status.name]);
      const tickets = async () =>
        (await erp.all('Tickets')).map(({ number, subject, status }) => [number, subject, status]);
      await site.settled();
      await expect.poll(tickets, PATIENTLY).toEqual(issues);
    }
    await expectEqualSides();

    await redmine.create('Größe <XL> & "more"');
    // Enough of them that the endpoint believes how far Redmine's clock has come.
    for (const id of ids.slice(110, 120)) await redmine.edit(id, { status_id: 5 });
    await redmine.edit(121, { subject: 'First thought' });
    await redmine.edit(121, { subject: 'Second thought' });
    await expectEqualSides();

    redmine.backdate([{ id: 200, subject: 'Committed late', at: new Date(Date.now() - 4 * 60_000) }]);
    await expectEqualSides();
  },
);

test.skipIf(lacksSystem('odata', 'soap')).for([4, 2])(
  "a JAX-WS service ends up with OData %i's customers, through edits and kills, and gets no change again",
  async (version) => {
    const [source, target] = await systems('odata', 'soap');
    const erp = odataClient(source);
    const crm = crmClient(target);
    const earlier = (await crm.saved()).length;
    const customers = (count, letter) =>
      Array.from({ length: count }, (_, index) => ({
        number: `${letter}${version}-${index}`,
        name: `Tee & Tasse ${index}`,
        credit: index + 0.25,
      }));
    // More share one stamp than fit two pages.
    const [oldest] = await erp.create('Customers', customers(45, 'A'));
    await erp.create('Customers', customers(10, 'B'));

    const site = await underFire(`odata${version}-to-soap`, {
      source: { system: source, host: 'erp', endpoint: 'customers-out' },
      target: { system: target, host: 'crm', endpoint: 'customers-in' },
      edit(page, turn) {
        const [first] = page.value ?? page.d.results;
        return first && erp.edit('Customers', first, { name: `Edit ${version}.${turn}` });
      },
    });
    await erp.create('Customers', customers(10, 'C'));
    await site.settled();
    await erp.edit('Customers', oldest, { credit: 99.75 });
    await site.settled();

    const saved = async () => (await crm.saved()).slice(earlier);
    const latest = (rows) => Object.fromEntries(rows.map(({ number, name, credit }) => [number, `${name}: ${credit}`]));
    await expect.poll(async () => latest(await saved()), PATIENTLY).toEqual(latest(await erp.all('Customers')));

    // The service keeps repeats. Only the call in hand at each of the inbound endpoint's two deaths may be one.
    await site.settled();
    const calls = (await saved()).map((customer) => JSON.stringify(customer));
    expect(calls.length - new Set(calls).size).toBeLessThanOrEqual(2);
  },
);

test.skipIf(lacksSystem('redmine', 'odata'))(
  'what aes new finds out from Redmine and OData lists, creates and updates',
  async () => {
    const [redmine, erp] = await systems('redmine', 'odata');
    const cwd = tempFolder({ 'aes.env': `AES_CONNECT_TO=erp.example:80=127.0.0.1:${erp.port}` });
    async function succeeds(command, input = undefined) {
      const { code, stdout, stderr } = await aes(command, { cwd, input });
      expect(code, stdout + stderr).toBe(0);
      return stdout;
    }
    const make = (flags, ...more) => succeeds(['new', ...flags.split(' '), ...more, '--password-stdin'], PASSWORD);

    await redmineClient(redmine).create('For a first answer');
    const issues = `issues --direction OB --source changes --protocol http --url ${redmine.url} --user admin --read`;
    await make(issues, '--pop', 'GET /issues.json');
    for (const version of ['v2', 'v4']) {
      const service = `--odata http://erp.example/gateway/odata/${version}/erp --entity Customers --user link`;
      await make(`${version}-out --direction OB ${service.replace('/gateway', '')} --read`);
      await make(`${version}-in --direction IB ${service} --key number=code`);
      for (const name of ['First', 'Second'])
        await succeeds(['try', `${version}-in`, '--send'], JSON.stringify({ code: `O'${version}`, name, credit: 1.5 }));
    }
    const made = (await odataClient(erp).all('Customers')).filter(({ number }) => number.startsWith("O'v"));
    expect(made.map(({ number, name }) => `${number} ${name}`).sort()).toEqual(["O'v2 Second", "O'v4 Second"]);
    const report = await succeeds(['check', '--connect']);
    expect(report.match(/^ {2}\w+(?= +list )/gm)).toEqual(['  ok', '  ok', '  ok']);
  },
);
