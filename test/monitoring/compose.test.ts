import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { lacks, output, root } from '../support/programs.ts';
import { configFolder } from './prometheus.ts';

const load = (path) => parse(readFileSync(join(root, path), 'utf8'), { merge: true });
const { services, volumes } = load('docker-compose.yml');

test.each(['prometheus', 'grafana'])('%s is optional, private, and mounts what exists', (name) => {
  const service = services[name];
  expect(service).toMatchObject({ profiles: ['monitoring'], pull_policy: 'missing', read_only: true });
  expect(service.ports).toEqual([expect.stringMatching(/^127\.0\.0\.1:/)]);
  const sources = service.volumes.map((mount) => mount.split(':')[0]);
  expect(sources.filter((source) => !(source in volumes) && !existsSync(join(root, source)))).toEqual([]);
});

test('Grafana has no account, and its provisioning names what Compose provides', () => {
  const { environment, volumes } = services.grafana;
  expect(environment).toMatchObject({
    GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: 'true',
    GF_AUTH_ANONYMOUS_ORG_ROLE: 'Viewer',
  });
  const { path } = load('monitoring/grafana/provisioning/dashboards/asyncendpoint.yml').providers[0].options;
  expect(volumes).toContain(`./monitoring/grafana/dashboards:${path}:ro`);
  const source = new URL(load('monitoring/grafana/provisioning/datasources/prometheus.yml').datasources[0].url);
  expect(services[source.hostname].ports[0].split(':').at(-1)).toBe(source.port);
});

test.skipIf(lacks('promtool', 'promtool --version'))("Prometheus's configuration passes promtool", async () => {
  const said = await output('promtool', ['check', 'config', 'prometheus.yml'], { cwd: configFolder(onTestFinished) });
  expect(said).toMatch(/SUCCESS: [1-9]\d* rules found/);
});
