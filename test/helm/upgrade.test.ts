import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { tempFolder } from '../support/programs.ts';
import { CHART, documents, helm, lacksHelm, named, ofKind, render } from './chart.ts';

const env = { AES_DIRECTION: 'inbound', AES_QUEUE: 'q' };
const DRY_RUN = ['--dry-run=server', '--disable-openapi-validation'];
const VERBS = ['get', 'list', 'create'];
const resources = (groupVersion, ...kinds) => ({
  kind: 'APIResourceList',
  groupVersion,
  resources: kinds.map((kind) => ({ kind, name: `${kind.toLowerCase()}s`, namespaced: true, verbs: VERBS })),
});

/** As much of a Kubernetes API as a dry run asks for, holding these Secrets. Returns the variables that point Helm at it. */
async function apiWith(secrets) {
  const apps = { groupVersion: 'apps/v1', version: 'v1' };
  const answers = {
    '/version': { major: '1', minor: '32', gitVersion: 'v1.32.0' },
    '/api': { kind: 'APIVersions', versions: ['v1'] },
    '/apis': { kind: 'APIGroupList', groups: [{ name: 'apps', versions: [apps], preferredVersion: apps }] },
    '/api/v1': resources('v1', 'Secret', 'Service', 'ConfigMap', 'Pod'),
    '/apis/apps/v1': resources('apps/v1', 'Deployment', 'StatefulSet'),
    ...Object.fromEntries(
      secrets.map((secret) => [`/api/v1/namespaces/default/secrets/${secret.metadata.name}`, secret]),
    ),
  };
  const server = createServer((request, reply) => {
    const answer = answers[request.url.split('?')[0]];
    reply.writeHead(answer ? 200 : 404, { 'content-type': 'application/json' });
    reply.end(
      JSON.stringify(answer ?? { apiVersion: 'v1', kind: 'Status', status: 'Failure', reason: 'NotFound', code: 404 }),
    );
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  const config = {
    'current-context': 'test',
    contexts: [{ name: 'test', context: { cluster: 'test' } }],
    clusters: [{ name: 'test', cluster: { server: `http://127.0.0.1:${server.address().port}` } }],
  };
  const folder = tempFolder({ config: JSON.stringify(config) });
  return { KUBECONFIG: join(folder, 'config'), KUBECACHEDIR: folder };
}

for (const major of [3, 4]) {
  describe.skipIf(lacksHelm(major))(`with a stand-in API server, under Helm ${major}`, () => {
    test('generated secrets survive an upgrade, and a new endpoint gets a new token', async () => {
      const before = ofKind(await render({ endpoints: { a: { env } } }, { major }), 'Secret');
      const values = { endpoints: { a: { env }, b: { env } } };
      const after = await render(values, { major, args: [...DRY_RUN, '--take-ownership'], env: await apiWith(before) });
      const afresh = await render(values, { major });
      expect(before).toHaveLength(3);
      for (const { metadata, data } of before) {
        expect(named(after, 'Secret', metadata.name).data).toMatchObject(data);
        expect(named(afresh, 'Secret', metadata.name).data).not.toMatchObject(data);
      }
      const { a, b } = named(after, 'Secret', 'aes-tokens').data;
      expect(atob(b)).toMatch(/^\w{40}$/);
      expect(b).not.toBe(a);
    });

    test('the notes name objects that exist', async () => {
      const args = ['install', 'aes', CHART, ...DRY_RUN, '--output', 'json', '--set', 'demo.enabled=true'];
      const { info, manifest } = JSON.parse(await helm(major, args, '', await apiWith([])));
      const mentions = { Deployment: /deployment\/(\S+)/, Service: /service\/(\S+)/, Secret: /get secret (\S+)/ };
      for (const [kind, mention] of Object.entries(mentions))
        expect(named(documents(manifest), kind, mention.exec(info.notes)[1]), kind).toBeDefined();
    });
  });
}
