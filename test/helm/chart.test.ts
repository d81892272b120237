import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { brokerSchema } from '../../common/settings/broker.ts';
import { demoSchema } from '../../common/settings/demo.ts';
import { endpointSchema } from '../../common/settings/endpoint.ts';
import { readEnvFile } from '../../common/settings/env-file.ts';
import { readSettings } from '../../common/settings/read.ts';
import { supervisorSchema } from '../../common/settings/supervisor.ts';
import { fromEnvironment } from '../../common/settings/variables.ts';
import { root } from '../support/programs.ts';
import { CHART, helm, lacksHelm, named, ofKind, render } from './chart.ts';
import { environmentOf, filesOf, podOf, podsOf, selects } from './manifests.ts';
import { MODELS, problemsOf } from './schemas.ts';

const EVERYTHING = readFileSync(join(root, 'test/helm/everything.yaml'), 'utf8');
const INBOUND = { AES_DIRECTION: 'inbound', AES_QUEUE: 'q', AES_INTERFACE: 'X', AES_SERVICE_URL: 'http://erp.test/' };
const PUSH = { AES_DIRECTION: 'outbound', AES_SOURCE: 'push', AES_PUSH_PORT: 8100, AES_PUSH_AUTH: 'none' };
const EXTERNAL = {
  endpoints: { a: { env: INBOUND } },
  broker: {
    existingSecret: 'rabbit',
    external: { url: 'stomp://one:61613,stomp://two:61613', env: { AES_QUEUE_TYPE: 'quorum' } },
  },
  supervisor: { existingSecret: 'admin', existingTokensSecret: 'tokens' },
  networkPolicy: { enabled: true },
  podDisruptionBudget: { enabled: true },
};

const one = (endpoint) => ({ endpoints: { a: { ...endpoint, env: { ...INBOUND, ...endpoint.env } } } });
const secret = (name, data) => ({
  kind: 'Secret',
  metadata: { name },
  data: Object.fromEntries(Object.entries(data).map(([key, text]) => [key, btoa(text)])),
});

for (const major of [3, 4]) {
  describe.skipIf(lacksHelm(major))(`under Helm ${major}`, () => {
    test.each([
      ['no values', '{}'],
      ['every option', EVERYTHING],
      ['the broker in maintenance', 'broker: { maintenance: true }'],
      ['an external broker', JSON.stringify(EXTERNAL)],
    ])('the chart lints, and its manifests fit the Kubernetes schemas, with %s', async (_, values) => {
      expect(await helm(major, ['lint', '--strict', CHART, '--values', '-'], values)).toContain('0 chart(s) failed');
      const manifests = await render(values, { major });
      expect(manifests.flatMap(problemsOf)).toEqual([]);
      expect(named(manifests, 'StatefulSet', 'aes-supervisor')).toBeDefined();
    });

    test("users' text stays text, in variables and in files", async () => {
      const text = '$$.a & $(AES_NAME) & $$$(x) {{ fail "x" }} <no value> "\\n" é😀\t\r\n---\nkind: Pod\n\n';
      const files = { 'a b/ü.txt': text, 'a_b/ü.txt': 'other', yes: '' };
      const env = {
        AES_PUT_REQUEST: text,
        AES_SERVICE_USER: '007',
        AES_CALL_TIMEOUT: 20000000,
        AES_WSS_TIMESTAMP: false,
      };
      const manifests = await render(one({ env, files }), { major });
      const pod = podOf(manifests, 'aes-ep-a');
      expect(environmentOf(manifests, pod)).toMatchObject({
        ...env,
        AES_CALL_TIMEOUT: '20000000',
        AES_WSS_TIMESTAMP: 'false',
      });
      expect(Object.entries(filesOf(manifests, pod, 'files')).map(([path, file]) => [path, String(file)])).toEqual(
        Object.entries(files),
      );
    });

    test.each([
      [{ endpoint: {} }, /endpoint/],
      [{ broker: { storage: { sise: '1Gi' } } }, /sise/],
      [one({ replica: 2 }), /replica/],
      [one({ files: { '../x': '' } }), /schema/],
      [one({ env: { AES_SERVICE_USER: 1.1 } }), /AES_SERVICE_USER/],
      [{ endpoints: { 'a,b': { env: INBOUND } } }, /schema/],
      [{ endpoints: { a: {} } }, /endpoints.a.env: AES_DIRECTION is missing/],
      [one({ replicas: 2 }), /gives up order/],
      [one({ replicas: 2, env: { AES_DIRECTION: 'outbound', AES_EXCLUSIVE: false } }), /gives up order/],
      [one({ env: { AES_SERVICE_PASSWORD: 'x' } }), /AES_SERVICE_PASSWORD is a secret/],
      [one({ secretEnv: { AES_ADMIN_TOKEN: { name: 'aes-admin' } } }), /sets AES_ADMIN_TOKEN itself/],
      [one({ secretEnv: { AES_REPLY_QUEUE: { name: 'x' } } }), /follow from AES_REPLY_QUEUE. Set it in env/],
      [one({ env: { AES_DRAIN_TIMEOUT: 'long' } }), /must be a duration/],
      [{ ingress: { enabled: true } }, /ingress.host is missing/],
      [one({ push: { service: { port: 80 } } }), /needs AES_DIRECTION: outbound and AES_SOURCE: push/],
      [one({ env: { ...PUSH, AES_PUSH_PORT: 0 } }), /set AES_PUSH_PORT to a port above 1023/],
      [{ ...one({ env: PUSH }), networkPolicy: { enabled: true } }, /pushFrom is empty, so no sender could reach a/],
      [one({ replicas: 2, env: PUSH, secretEnv: { AES_OAUTH_REFRESH_TOKEN: { name: 'x' } } }), /one process at a time/],
      [one({ env: { AES_HISTORY: '7d' } }), /Set AES_HISTORY in supervisor.env/],
      [{ supervisor: { env: { AES_HISTORY_SIZE: '1GiB' } } }, /supervisor.storage.size: AES_HISTORY_SIZE/],
      [{ supervisor: { env: { AES_NOTIFY_URL: 'https://chat.test/hook' } } }, /AES_NOTIFY_URL is a secret/],
      [{ supervisor: { env: { AES_SMTP_URL: 'smtp://me:pw@mail.test' } } }, /AES_SMTP_URL is a secret/],
    ])('bad values are refused: %j', async (values, problem) => {
      const failure = await render(values, { major }).catch((error) => error.message.split('ended with 1:')[1]);
      expect(failure).toMatch(problem);
    });
  });
}

describe.skipIf(lacksHelm())('the manifests', () => {
  let all;
  let erp;
  const envOf = (name) => environmentOf(all, podOf(all, name));
  beforeAll(async () => {
    all = [...(await render(EVERYTHING)), secret('erp', { password: 'pw', 'client.p12': 'key' })];
    erp = podsOf(all).find(({ name }) => name.startsWith('aes-ep-ob-orders-'));
  });

  test('the schema check covers every kind, and catches an unknown field and a wrong type in each', () => {
    expect(new Set(all.map(({ kind }) => kind))).toEqual(new Set(Object.keys(MODELS)));
    for (const kind of Object.keys(MODELS)) {
      const manifest = structuredClone(ofKind(all, kind)[0]);
      (manifest.spec ?? manifest).misspelt = 1;
      manifest.metadata.namespace = 7;
      expect(problemsOf(manifest).join(), kind).toMatch(/namespace must be string.*unknown field .*\/misspelt/);
    }
    const deep = structuredClone(erp.owner);
    deep.spec.template.spec.containers[0].securityContext.readOnlyRootFileSystem = true;
    expect(problemsOf(deep)).toEqual([expect.stringMatching(/unknown field .*readOnlyRootFileSystem$/)]);
  });

  test('every pod is confined, limited and scheduled as asked', () => {
    expect(podsOf(all)).toHaveLength(12);
    for (const { spec, container, labels } of podsOf(all)) {
      expect(spec).toMatchObject({
        automountServiceAccountToken: false,
        enableServiceLinks: false,
        securityContext: { runAsNonRoot: true, runAsUser: 1000, seccompProfile: { type: 'RuntimeDefault' } },
        imagePullSecrets: [{ name: 'pull' }],
        nodeSelector: { disk: 'ssd' },
        priorityClassName: 'links',
      });
      expect(container).toMatchObject({
        image: 'example.test/aes:1.10',
        securityContext: {
          allowPrivilegeEscalation: false,
          readOnlyRootFilesystem: true,
          capabilities: { drop: ['ALL'] },
        },
        resources: { requests: { cpu: expect.any(String) }, limits: { memory: expect.any(String) } },
      });
      expect(labels).toMatchObject({ team: '7', 'app.kubernetes.io/instance': 'aes' });
    }
    expect(podsOf(all).filter(({ spec }) => spec.nodeSelector.zone)).toEqual([erp]);
  });

  test("each part accepts its pod's variables, and listens where the probes ask", () => {
    const schemas = { broker: brokerSchema, supervisor: supervisorSchema, endpoint: endpointSchema, demo: demoSchema };
    for (const pod of podsOf(all).filter(({ container }) => container.args)) {
      const { args, ports, startupProbe, livenessProbe, readinessProbe } = pod.container;
      const { AES_HTTP_PORT } = readSettings(schemas[args[0]], fromEnvironment(environmentOf(all, pod)));
      for (const { httpGet } of [startupProbe, livenessProbe, readinessProbe])
        expect(ports.find(({ name }) => name === httpGet.port).containerPort).toBe(AES_HTTP_PORT);
    }
  });

  test('each Service and budget selects one workload, its own', () => {
    for (const { metadata, spec } of ofKind(all, 'Service', 'PodDisruptionBudget')) {
      const selected = podsOf(all).filter((pod) => selects(spec.selector.matchLabels ?? spec.selector, pod));
      expect(selected.map(({ name }) => name)).toEqual([metadata.name.replace('-push-', '-ep-')]);
    }
    expect(ofKind(all, 'PodDisruptionBudget').map(({ metadata }) => metadata.name)).toEqual([
      'aes-broker',
      'aes-ep-hook',
      'aes-ep-shared',
    ]);
  });

  test('an endpoint gets its folder, its memory and more time than its drain', () => {
    expect(filesOf(all, erp, 'files')).toEqual({
      'certs/client.p12': Buffer.from('key'),
      'hooks.mjs': Buffer.from('export {};\n'),
      'types.xsd': Buffer.from([0xff, 0xfe, 0x3c, 0]),
      'wsdl/erp.wsdl': Buffer.from('<definitions/>'),
    });
    expect(envOf(erp.name)).toMatchObject({ AES_NAME: 'OB_Orders', AES_SERVICE_PASSWORD: 'pw' });
    const other = podOf(all, 'aes-ep-orders-in');
    const limits = ({ spec, container }) => [spec.terminationGracePeriodSeconds, container.resources.limits.memory];
    expect([erp, other].map(limits)).toEqual([
      [100, '512Mi'],
      [20, '1Gi'],
    ]);
    expect(erp.owner.spec).toMatchObject({ replicas: 1, strategy: { type: 'Recreate' } });
    expect(erp.container.readinessProbe.httpGet.path).toBe('/healthz');
  });

  test('the supervisor can find every replica, and knows a disabled endpoint without looking for it', () => {
    const { AES_ENDPOINTS, AES_DISABLED_ENDPOINTS } = readSettings(
      supervisorSchema,
      fromEnvironment(envOf('aes-supervisor')),
    );
    expect(AES_DISABLED_ENDPOINTS).toEqual(['disabled']);
    expect([...AES_ENDPOINTS.keys()]).toEqual([
      'OB_Orders',
      'customers-in',
      'customers-out',
      'hook',
      'orders-in',
      'orders-out',
      'shared',
    ]);
    for (const { hostname } of AES_ENDPOINTS.values())
      expect(named(all, 'Service', hostname).spec).toMatchObject({ clusterIP: 'None', publishNotReadyAddresses: true });
    expect(['shared', 'disabled'].map((name) => podOf(all, `aes-ep-${name}`).owner.spec.replicas)).toEqual([3, 0]);
  });

  test('senders reach a push endpoint, and only its push port, through its Ingress, Service and policy', () => {
    const hook = podOf(all, 'aes-ep-hook');
    const [{ host, http }] = named(all, 'Ingress', 'aes-push-hook').spec.rules;
    const [{ path, backend }] = http.paths;
    expect([host, path]).toEqual(['hooks.example.test', '/orders']);
    expect(named(all, 'Service', backend.service.name).spec).toMatchObject({
      type: 'LoadBalancer',
      ports: [{ name: backend.service.port.name, port: 80, targetPort: 'push' }],
    });
    expect(hook.container.ports).toContainEqual({ name: 'push', containerPort: 8100, protocol: 'TCP' });
    expect(named(all, 'NetworkPolicy', 'aes-endpoint').spec.ingress).toContainEqual({
      from: [{ ipBlock: { cidr: '198.51.100.0/24' } }],
      ports: [{ port: 'push' }],
    });
    expect(hook.spec.terminationGracePeriodSeconds).toBe(30);
  });

  test('the history reaches every endpoint and fits its volume, and notices link to the Ingress', () => {
    expect(envOf('aes-supervisor')).toMatchObject({
      AES_HISTORY: '7d',
      AES_HISTORY_SIZE: '5120MiB',
      AES_CONSOLE_URL: 'https://aes.example.test/',
    });
    for (const { metadata } of ofKind(all, 'Deployment')) expect(envOf(metadata.name).AES_HISTORY).toBe('7d');
  });

  test('each endpoint has a token of its own, which the supervisor knows', () => {
    const known = filesOf(all, podOf(all, 'aes-supervisor'), 'tokens');
    const endpoints = ofKind(all, 'Deployment').map(({ metadata }) => envOf(metadata.name));
    for (const env of endpoints) expect(env.AES_ADMIN_TOKEN).toBe(String(known[env.AES_NAME]));
    const admin = envOf('aes-supervisor').AES_ADMIN_TOKEN;
    expect(new Set([admin, ...endpoints.map((env) => env.AES_ADMIN_TOKEN)]).size).toBe(9);
    expect(envOf('aes-broker').AES_ADMIN_TOKEN).toBe(admin);
  });

  test("an endpoint's pod has its own login, and no Secret of the broker or the supervisor", () => {
    const listed = JSON.parse(envOf('aes-supervisor').AES_ENDPOINT_QUEUES);
    const endpoints = podsOf(ofKind(all, 'Deployment'));
    expect(Object.keys(listed)).toHaveLength(endpoints.length);
    for (const { name, spec } of endpoints) {
      const { AES_NAME, AES_ADMIN_TOKEN, AES_DIRECTION, AES_QUEUE, ...env } = envOf(name);
      expect(env).toMatchObject({ AES_BROKER_USER: `endpoint/${AES_NAME}`, AES_BROKER_PASSWORD: AES_ADMIN_TOKEN });
      expect(listed[AES_NAME]).toMatchObject({ AES_DIRECTION, AES_QUEUE });
      expect(JSON.stringify(spec)).not.toMatch(/aes-login|aes-admin|"secretName":"aes-tokens"/);
    }
  });

  test('an endpoint that chooses its broker keeps the shared login, and a reply queue is among the rights', async () => {
    const endpoints = {
      a: { env: { ...INBOUND, AES_REPLY_QUEUE: 'replies' } },
      b: { env: { ...INBOUND, AES_BROKER_URL: 'ws://aes-broker:61614/ws' } },
    };
    const manifests = await render({ endpoints });
    const [b, broker, supervisor] = ['aes-ep-b', 'aes-broker', 'aes-supervisor'].map((name) =>
      environmentOf(manifests, podOf(manifests, name)),
    );
    expect(b.AES_BROKER_PASSWORD).toBe(broker.AES_BROKER_PASSWORD);
    expect(JSON.parse(supervisor.AES_ENDPOINT_QUEUES)).toEqual({
      a: { AES_DIRECTION: 'inbound', AES_QUEUE: 'q', AES_REPLY_QUEUE: 'replies' },
    });
  });

  test('the network policies admit the calls that the parts make, and no others', () => {
    const pods = Object.fromEntries(podsOf(all).map((pod) => [pod.container.name, pod]));
    const admits = (from, to, port) =>
      ofKind(all, 'NetworkPolicy')
        .filter(({ spec }) => selects(spec.podSelector.matchLabels, to))
        .flatMap(({ spec }) => spec.ingress)
        .filter((rule) => rule.ports?.some((allowed) => allowed.port === port) ?? true)
        .some(
          (rule) =>
            !rule.from?.length ||
            rule.from.some(({ podSelector }) => podSelector && selects(podSelector.matchLabels, from)),
        );
    const open = Object.entries(pods).flatMap(([source, from]) =>
      Object.entries(pods).flatMap(([target, to]) =>
        (to.container.ports ?? [])
          .filter(({ name }) => admits(from, to, name))
          .map(({ name }) => `${source} ${target}:${name}`),
      ),
    );
    expect(open.sort()).toEqual([
      'endpoint broker:stomp',
      'endpoint demo:http',
      'endpoint supervisor:http',
      'supervisor broker:http',
      'supervisor broker:stomp',
      'supervisor endpoint:http',
      'test broker:http',
      'test supervisor:http',
    ]);
  });

  test("the rules are the rule file's, and the operator's label does not displace ours", () => {
    expect(named(all, 'PrometheusRule', 'aes').spec).toEqual(
      parse(readFileSync(join(CHART, 'files/alerts.yml'), 'utf8')),
    );
    const [scrape] = named(all, 'ServiceMonitor', 'aes').spec.endpoints;
    expect(scrape.relabelings).toContainEqual({ action: 'labeldrop', regex: 'endpoint' });
  });

  test("the demo's endpoints are those of the demo site, and the versions are the package's", () => {
    for (const name of ['customers-in', 'customers-out', 'orders-in', 'orders-out']) {
      const written = readEnvFile(join(root, 'services/demo/site/endpoints', name, 'endpoint.env'));
      expect(envOf(`aes-ep-${name}`)).toMatchObject(
        Object.fromEntries([...written].map(([key, { value }]) => [key, value])),
      );
    }
    const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
    expect(parse(readFileSync(join(CHART, 'Chart.yaml'), 'utf8'))).toMatchObject({ version, appVersion: version });
  });

  test("the manual's examples render", async () => {
    const examples = [...readFileSync(join(root, 'docs/kubernetes.md'), 'utf8').matchAll(/```yaml\n(.*?)```/gs)];
    expect(examples).not.toEqual([]);
    for (const [, values] of examples) expect((await render(values)).flatMap(problemsOf)).toEqual([]);
  });

  test('names that Kubernetes would refuse become valid ones, and stay apart', async () => {
    const names = ['OB_Orders', 'ob-orders', 'ob_orders', 'a.', '007', `${'x'.repeat(62)}1`, `${'x'.repeat(62)}2`];
    const endpoints = Object.fromEntries(names.map((name) => [name, { env: INBOUND }]));
    const manifests = await render({ endpoints }, { release: `1.${'r'.repeat(51)}` });
    expect(manifests.flatMap(problemsOf)).toEqual([]);
    const pods = podsOf(ofKind(manifests, 'Deployment'));
    expect(new Set(pods.map(({ name }) => name)).size).toBe(names.length);
    expect(pods.map((pod) => environmentOf(manifests, pod).AES_NAME).sort()).toEqual(names.sort());
  });

  test('a change of a variable or a file rolls that endpoint and no other pod', async () => {
    const changed = async (...args) => {
      const template = ({ owner }) => JSON.stringify(owner.spec.template);
      const pods = podsOf(await render(EVERYTHING, { args }));
      return pods.filter((pod) => template(pod) !== template(podOf(all, pod.name))).map(({ name }) => name);
    };
    expect(await changed()).toEqual([]);
    expect(await changed('--set', 'endpoints.shared.env.AES_RATE_LIMIT=1/s')).toEqual(['aes-ep-shared']);
    // The supervisor gives the broker the new rights.
    expect(await changed('--set', 'endpoints.shared.env.AES_QUEUE=other')).toEqual(['aes-ep-shared', 'aes-supervisor']);
    expect(await changed('--set', 'endpoints.OB_Orders.files.hooks\\.mjs=new')).toEqual([erp.name]);
  });

  test('with an external broker and existing Secrets, there is no broker and nothing is generated', async () => {
    const manifests = await render(EXTERNAL);
    expect(manifests.filter(({ kind, metadata }) => kind === 'Secret' || metadata.name === 'aes-broker')).toEqual([]);
    const login = { AES_BROKER_USER: 'u', AES_BROKER_PASSWORD: 'p' };
    manifests.push(secret('rabbit', login), secret('admin', { AES_ADMIN_TOKEN: 't' }), secret('tokens', { a: 'own' }));
    for (const [name, token] of Object.entries({ 'aes-supervisor': 't', 'aes-ep-a': 'own' })) {
      const env = environmentOf(manifests, podOf(manifests, name));
      expect(env).toMatchObject({ ...login, AES_ADMIN_TOKEN: token, AES_QUEUE_TYPE: 'quorum' });
      expect([env.AES_BROKER_URL, env.AES_BROKER_API]).toEqual([EXTERNAL.broker.external.url, undefined]);
    }
  });
});
