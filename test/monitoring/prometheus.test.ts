import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { broker, outbound } from '../support/parts.ts';
import { cleanups, lacks, root, run, until, writeFiles } from '../support/programs.ts';
import { httpServer } from '../support/services.ts';
import { demoSite, siteUp } from '../support/site.ts';
import { RULES, startPrometheus } from './prometheus.ts';

const read = (path) => readFileSync(join(root, path), 'utf8');
const dashboard = JSON.parse(read('monitoring/grafana/dashboards/asyncendpoint.json'));
const queries = dashboard.panels.flatMap(({ title, targets }) => targets.map(({ expr }) => ({ title, expr })));
const metricNames = (text) => [...new Set(text.match(/\baes_(build|endpoint|queue|broker|supervisor)_\w+/g))].sort();

describe.skipIf(lacks('Prometheus', 'prometheus --version && promtool --version'))('Prometheus and the demo', () => {
  const cleanup = cleanups();
  let site;
  let prometheus;
  const endpointFolder = (name) => join(site.folder, 'endpoints', name);
  const scraped = async () => (await prometheus.query('up == 1')).map(({ instance }) => instance).sort();
  const value = async (query) => (await prometheus.query(query))[0]?.value;
  const stateOf = async (name) =>
    (await prometheus.query(`aes_supervisor_endpoint_state{endpoint="${name}"} == 1`))[0]?.state;
  const PARTS = ['broker', 'orders-in', 'orders-out', 'supervisor'];
  const metricsOf = async (part) => (await fetch(`${site.listening(part).url}/metrics`)).text();

  beforeAll(async () => {
    site = await siteUp(demoSite(cleanup), { env: { AES_DEMO_INTERVAL: '200ms' }, cleanup });
    prometheus = await startPrometheus(site.supervisor.url, cleanup);
    await until(async () => (await value('sum(aes_endpoint_messages_total{outcome="delivered"})')) > 0, 60_000);
  });
  afterAll(cleanup.run);

  test('every part is found, and no label clashes', async () => {
    await expect.poll(scraped).toEqual(PARTS);
    expect((await prometheus.api('labels')).filter((label) => label.startsWith('exported_'))).toEqual([]);
    await expect.poll(() => value('aes_supervisor_broker_up')).toBe(1);
  });

  test.each([...PARTS, 'demo'])('the metrics of %s pass promtool, and hold no secret', async (part) => {
    const input = await metricsOf(part);
    expect(input).toContain('aes_build_info{');
    expect(await run('promtool', ['check', 'metrics'], { input })).toEqual({ code: 0, stdout: '', stderr: '' });
    for (const secret of [site.token, site.login.passcode, 'demo-password']) expect(input).not.toContain(secret);
  });

  test('the manual lists every metric, and the rules use only those', async () => {
    // The site has an outbox, and the other kinds of source and backups have metrics of their own.
    const scheduled = await broker({ AES_BACKUP_EVERY: '1d' });
    const { env } = scheduled;
    const listing = { AES_PROTOCOL: 'http', AES_SERVICE_URL: (await httpServer(() => '[]')).url, AES_KEY: 'id' };
    const others = [
      scheduled,
      await outbound({ ...env, AES_SOURCE: 'push', AES_PUSH_PORT: '0', AES_PUSH_AUTH: 'none' }),
      await outbound({ ...env, ...listing, AES_SOURCE: 'changes', AES_POP_RESULT: '$' }),
    ];
    const served = metricNames(
      (await Promise.all([...PARTS.map(metricsOf), ...others.map((other) => other.metrics())]))
        .join()
        .match(/^# TYPE .*/gm)
        .join(),
    );
    expect(metricNames(read('docs/monitoring.md'))).toEqual(served);
    expect(served).toEqual(expect.arrayContaining(metricNames(readFileSync(RULES, 'utf8'))));
  });

  test.each(queries)('the panel $title has data', async ({ expr }) => {
    const query = expr.replaceAll('$__rate_interval', '1m').replace(/\$(endpoint|queue)/g, '.+');
    await expect
      .poll(async () => (await prometheus.query(query)).some(({ value }) => Number.isFinite(value)))
      .toBe(true);
  });

  test("the dashboard's variables offer the endpoints and the queues", async () => {
    const offered = {};
    for (const { name, query } of dashboard.templating.list.filter(({ type }) => type === 'query')) {
      const [, metric, label] = /^label_values\((\w+), (\w+)\)$/.exec(query);
      offered[name] = await prometheus.api(`label/${label}/values`, { 'match[]': metric });
    }
    expect(offered).toEqual({ endpoint: ['orders-in', 'orders-out'], queue: expect.arrayContaining(['orders']) });
  });

  test("the demo's refused order raises an alert, and nothing is down", async () => {
    const alerts = async () => (await prometheus.query('ALERTS{alertname!="AesDiskLow"}')).map((a) => a.alertname);
    await expect.poll(alerts).toEqual(['AesMessagesParked']);
  });

  test('a new endpoint is scraped by itself, a bad one is shown, and removed ones leave no series', async () => {
    cpSync(endpointFolder('orders-in'), endpointFolder('added'), { recursive: true });
    writeFiles(endpointFolder('bad'), { 'endpoint.env': 'AES_DIRECTION=sideways\n' });
    await expect.poll(() => value('aes_endpoint_state{endpoint="added",state="running"}')).toBe(1);
    await expect.poll(() => stateOf('bad')).toBe('misconfigured');
    expect(await value('aes_supervisor_endpoint_problems{endpoint="bad"}')).toBeGreaterThan(0);
    await expect.poll(() => value('ALERTS{alertname="AesEndpointDown",endpoint="bad"}')).toBe(1);

    for (const name of ['added', 'bad']) rmSync(endpointFolder(name), { recursive: true });
    await expect.poll(() => site.supervisor.metrics()).not.toMatch(/"added"|"bad"/);
    expect(await (await fetch(`${site.supervisor.url}/targets`)).json()).toHaveLength(PARTS.length);
  });

  test('a restart is counted by its reason, and the endpoint keeps its series; a stop is no failure', async () => {
    const started = () => prometheus.query('process_start_time_seconds{instance="orders-in"}');
    const [before] = await started();
    await site.supervisor.post('/endpoints/orders-in/restart');
    await expect.poll(() => value('aes_supervisor_restarts_total{endpoint="orders-in",reason="operator"}')).toBe(1);
    await expect.poll(async () => (await started())[0]?.value).toBeGreaterThan(before.value);
    expect(await started()).toEqual([{ ...before, value: expect.any(Number) }]);

    await site.supervisor.post('/endpoints/orders-in/stop');
    await expect.poll(() => stateOf('orders-in')).toBe('stopped');
    expect(await prometheus.query('ALERTS{alertname="AesEndpointDown",endpoint="orders-in"}')).toEqual([]);
  });
});
