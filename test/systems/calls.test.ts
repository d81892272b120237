import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scriptsOf } from '../support/manual.ts';
import { output, until, writeFiles } from '../support/programs.ts';
import { lacksSystem, sharedSystems, system } from '../support/systems.ts';
import { crmClient, odataClient, redmineClient, trytonClient } from './clients.ts';
import { exampleUp, inFrontOf, LOSE, PATIENTLY } from './examples.ts';

const systems = sharedSystems();

const several = (count, make) => Array.from({ length: count }, (_, index) => make(index + 1));
const sorted = (rows) => rows.map((row) => row.join(' | ')).sort();

test.skipIf(lacksSystem('odata'))(
  'behind a CSRF gateway, each customer and order exists once, though every third reply is lost and endpoints are killed',
  async () => {
    const [target] = await systems('odata');
    const erp = odataClient(target);
    const seen = { replies: 0, lostCreations: 0, '/Customers': 0, '/Orders': 0 };
    const gateway = await inFrontOf(target, async ({ url }, { status }) => {
      const lost = ++seen.replies % 3 === 0;
      if (status === 201) {
        const entities = url.slice(url.lastIndexOf('/'));
        seen[entities]++;
        if (seen[entities] === 4) await site.kill(entities === '/Orders' ? 'orders-in' : 'customers-in');
        if (lost) seen.lostCreations++;
      }
      return lost && LOSE;
    });
    const site = await exampleUp('sap-gateway', { erp: gateway });

    const countries = { Germany: 'DE', Norway: 'NO', 'Korea, Republic of': 'KR' };
    const customers = several(12, (n) => ({
      number: `O'Brien & ${n}`,
      name: `Customer ${n}`,
      country: Object.keys(countries)[n % 3],
    }));
    const renamed = customers.slice(0, 6).map((customer) => ({ ...customer, name: `${customer.name} Ltd` }));
    const stranger = { number: 'X', name: 'Stranger', country: 'Atlantis' };
    await site.publish('customers', [...customers, stranger, ...renamed]);
    await expect.poll(site.backlog, PATIENTLY).toEqual({ 'customers.dead': 1 });

    const stored = await erp.all('Customers');
    const latest = [...renamed, ...customers.slice(renamed.length)];
    expect(sorted(stored.map(({ number, name, country }) => [number, name, country]))).toEqual(
      sorted(latest.map(({ number, name, country }) => [number, name, countries[country]])),
    );
    expect(await site.parked('customers')).toEqual([
      { message: stranger, reason: expect.stringContaining('Atlantis') },
    ]);

    // Nothing at the server stops a second order of one number.
    const orders = several(8, (n) => ({ number: `470${n}`, customer: customers[n].number, amount: n + 0.5 }));
    const orphan = { number: '4711', customer: 'X', amount: 1 };
    await site.publish('orders', [...orders, orphan]);
    await expect.poll(site.backlog, PATIENTLY).toEqual({ 'customers.dead': 1, 'orders.dead': 1 });

    const booked = await erp.all('Orders?$expand=customer');
    expect(sorted(booked.map(({ number, customer, amount }) => [number, customer.number, amount]))).toEqual(
      sorted(orders.map(Object.values)),
    );
    expect(await site.parked('orders')).toEqual([
      { message: orphan, reason: expect.stringContaining('no customer X') },
    ]);
    expect(seen.lostCreations).toBeGreaterThan(0);
  },
);

test.skipIf(lacksSystem('tryton'))(
  'Tryton is written through one session, and a second when that is ended',
  async () => {
    const [target] = await systems('tryton');
    const tryton = trytonClient(target);
    const watched = await inFrontOf(target, () => {});
    const site = await exampleUp('tryton', { tryton: watched });
    const parties = async () => (await tryton.parties('C%')).map(({ code, name }) => [code, name]);
    const isLogin = ({ text }) => text.includes('common.db.login');
    const logins = () => {
      const calls = watched.requests.filter((request) => !isLogin(request));
      return [...new Set(calls.map(({ headers }) => headers.authorization))];
    };

    await site.publish('customers', [
      { number: 'C1', name: 'Café Zürich' },
      { number: 'C2', name: 'Nordlys' },
    ]);
    await expect.poll(site.backlog, PATIENTLY).toEqual({});
    await tryton.endSession(logins()[0]);
    await site.publish('customers', [
      { number: 'C2', name: 'Nordlys Bakeri' },
      { number: 'C3', name: 'Librería Sol' },
    ]);
    await expect.poll(site.backlog, PATIENTLY).toEqual({});

    expect(await parties()).toEqual([
      ['C1', 'Café Zürich'],
      ['C2', 'Nordlys Bakeri'],
      ['C3', 'Librería Sol'],
    ]);
    expect(logins()).toEqual([expect.stringMatching(/^Session /), expect.stringMatching(/^Session /)]);
    expect(watched.requests.filter(isLogin)).toHaveLength(2);
  },
);

test.skipIf(lacksSystem('soap', 'winauth'))(
  'JAX-WS is called through a Windows login, several calls at once, and a credit of 1,50 is parked',
  async () => {
    const [target] = await systems('soap');
    // No call is answered before three are under way, each on a connection with a login of its own.
    let calls = 0;
    const held = await inFrontOf(target, async ({ method }) => {
      if (method !== 'POST') return;
      calls++;
      await until(() => calls >= 3);
    });
    const apache = await system('winauth', { upstream: held.url });
    const site = await exampleUp('windows-login', { crm: apache });

    const customers = several(20, (n) => ({ number: `C${n}`, name: `Tee & Tasse ${n}`, credit: `${n}.50` }));
    const comma = { number: 'C0', name: 'Comma', credit: '1,50' };
    await site.publish('customers', [comma, ...customers]);
    await expect.poll(site.backlog, PATIENTLY).toEqual({ 'customers.dead': 1 });

    expect(sorted((await crmClient(target).saved()).map(Object.values))).toEqual(sorted(customers.map(Object.values)));
    expect(await site.parked('customers')).toEqual([
      { message: comma, reason: expect.stringMatching(/credit.*1,50|1,50.*credit/) },
    ]);
    expect(readFileSync(join(apache.folder, 'access.log'), 'utf8')).toMatch(/link GET \/crm\?wsdl \S+ 200/);
  },
);

test.skipIf(lacksSystem('soap'))(
  "the recipe's signed webhook reaches JAX-WS once, though it is sent twice, and a declared fault parks",
  async () => {
    const [target] = await systems('soap');
    const crm = crmClient(target);
    const earlier = (await crm.saved()).length;
    const site = await exampleUp('webhook-to-soap', { crm: target });
    const script = scriptsOf('docs/examples/webhook-to-soap/README.md').find((text) => text.includes('curl'));
    const post = () => output('sh', ['-ec', script.replace('8100', site.pushPort)], { cwd: site.folder });
    await expect.poll(() => site.stateOf('shop-hook'), PATIENTLY).toBe('running');

    await post();
    await post();
    const nameless = { id: 1002, first_name: '', last_name: '' };
    writeFiles(site.folder, { 'customer.json': JSON.stringify(nameless) });
    await post();

    await expect.poll(site.backlog, PATIENTLY).toEqual({ 'customers.dead': 1 });
    expect((await crm.saved()).slice(earlier)).toEqual([{ number: '1001', name: 'Zoë Example' }]);
    expect(await site.parked('customers')).toEqual([
      { message: nameless, reason: expect.stringContaining('needs a name') },
    ]);
  },
);

test.skipIf(lacksSystem('redmine', 'tryton'))(
  "Tryton's number is written back to each Redmine issue, also where Tryton's reply never arrived",
  async () => {
    const [source, target] = await systems('redmine', 'tryton');
    const redmine = redmineClient(source);
    const subjects = several(5, (n) => `Customer ${n}`);
    for (const subject of subjects) await redmine.create(subject);
    let creations = 0;
    const unreliable = await inFrontOf(target, async ({ text }) => {
      if (!text.includes('party.create')) return;
      creations++;
      if (creations === 2) return LOSE;
      if (creations === 4) await (await starting).kill('parties-in');
    });
    const starting = exampleUp('write-back', { redmine: source, tryton: unreliable });
    const site = await starting;

    const statuses = async () => (await redmine.issues()).map(({ status }) => status.name);
    await expect.poll(statuses, PATIENTLY).toEqual(subjects.map(() => 'Closed'));
    await expect.poll(site.backlog, PATIENTLY).toEqual({});
    const parties = await trytonClient(target).parties('issue-%');
    expect((await redmine.issues()).map(({ subject, description }) => [subject, description])).toEqual(
      parties.map(({ name, id }) => [name, `Party ${id}`]),
    );
  },
);
