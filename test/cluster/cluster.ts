import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFailed, vi } from 'vitest';
import { CHART, helmBinary, lacksHelm } from '../helm/chart.ts';
import { shellAt } from '../support/parts.ts';
import { lacks, output, root, run } from '../support/programs.ts';
import { IMAGE } from './images.ts';

const CONTEXT = process.env.AES_TEST_CLUSTER;

export const WAIT = ['--wait', '--timeout=4m'];

export const lacksCluster = (major = 4) =>
  lacks('a cluster (test/cluster/README.md)', 'test -n "$AES_TEST_CLUSTER"') || lacksHelm(major);

/** The lines of a page of the manual that match. */
export const manual = (page, lines) => lines.exec(readFileSync(join(root, 'docs', page), 'utf8'))[0];

/** A new namespace, for one release named `aes` under this version of Helm. */
export async function namespace(purpose, major, cleanup) {
  const name = `aes-test-${purpose}-${randomBytes(3).toString('hex')}`;
  const kubectlFlags = [`--context=${CONTEXT}`, `--namespace=${name}`];
  const helmFlags = [`--kube-context=${CONTEXT}`, `--namespace=${name}`];
  const kubectl = (args, input) => output('kubectl', [...kubectlFlags, ...args], { input });
  const get = async (...args) => JSON.parse(await kubectl(['get', ...args, '--output=json']));
  const create = (manifest) => kubectl(['create', '--filename=-'], JSON.stringify(manifest));
  const helm = (args, input) => output(helmBinary(major), [...helmFlags, ...args], { input });
  const tokenOf = async () => atob((await get('secret', 'aes-admin')).data.AES_ADMIN_TOKEN);
  const urlOf = async (service, port) => `http://${(await get('service', service)).spec.clusterIP}:${port}`;

  const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
  await create({ apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels } });
  cleanup(() => kubectl(['delete', 'namespace', name, '--wait=false']));
  const [node] = (await get('nodes')).items;

  return {
    kubectl,
    get,
    create,
    helm,
    urlOf,
    /** Where pods reach this machine. */
    host: node.status.addresses.find(({ type }) => type === 'InternalIP').address,

    /** Installs or upgrades, and resolves to what Helm prints. */
    async deploy(values, { chart = CHART, image = IMAGE, args = WAIT } = {}) {
      const [repository, tag] = image.split(':');
      const input = JSON.stringify({ ...values, image: { repository, tag } });
      return helm(['upgrade', '--install', 'aes', chart, ...args, '--values=-'], input);
    },

    helmTest: () => run(helmBinary(major), [...helmFlags, 'test', 'aes', '--logs']),

    /** Runs lines of the manual, whose `kubectl` and `helm` are then this namespace's. */
    shell(lines, cwd) {
      const script = [
        `kubectl() { command kubectl ${kubectlFlags.join(' ')} "$@"; }`,
        `helm() { command "${helmBinary(major)}" ${helmFlags.join(' ')} "$@"; }`,
        lines,
      ];
      return output('bash', ['-ec', script.join('\n')], { cwd });
    },

    aes: (pod, ...args) => kubectl(['exec', pod, '--', 'aes', ...args]),

    /** Those that are not being deleted. */
    async podsOf(endpoint) {
      const { items } = await get('pods', `--selector=aes.endpoint=${endpoint}`);
      return items.filter(({ metadata }) => !metadata.deletionTimestamp);
    },

    /** Gives the pods one second, and resolves when they are gone. */
    deletePods: (selector) => kubectl(['delete', 'pods', `--selector=${selector}`, '--now']),

    async scaleSupervisor(replicas) {
      await kubectl(['scale', 'statefulset/aes-supervisor', `--replicas=${replicas}`]);
      if (replicas === 0) await kubectl(['wait', 'pod/aes-supervisor-0', '--for=delete', '--timeout=2m']);
    },

    /** The supervisor's API, with what the tests ask of it most. */
    async supervisor() {
      const shell = shellAt(await urlOf('aes-supervisor', 8080), await tokenOf());
      // A Service leads to its pod a moment after Helm has seen that ready.
      await vi.waitFor(shell.status, { timeout: 120_000, interval: 200 });
      const endpoint = async (wanted) => (await shell.status()).endpoints.find((each) => each.name === wanted);
      const states = async () =>
        Object.fromEntries((await shell.status()).endpoints.map((each) => [each.name, each.state]));
      const depth = async () => (await shell.status()).queues.find((queue) => queue.name === 'orders')?.depth;
      const story = async (key) => (await shell.api(`/history/story?q=${key}`)).events;
      return { ...shell, endpoint, states, depth, story };
    },

    /** For `beforeEach`. The namespace is gone by the time that someone reads of a failure. */
    explainFailure: () =>
      onTestFailed(async () => {
        console.log(await kubectl(['get', 'pods', '--output=wide']));
        const logs = ['logs', '--selector=app.kubernetes.io/instance=aes', '--prefix', '--tail=12', '--ignore-errors'];
        console.log(await kubectl(logs).catch(String));
      }),
  };
}

/** What a pod's endpoint says of itself, which needs no supervisor. */
export async function ownStatus(cluster, endpoint) {
  const [pod] = await cluster.podsOf(endpoint);
  const token = atob((await cluster.get('secret', 'aes-tokens')).data[endpoint]);
  if (!pod.status.podIP) throw new Error(`the pod of ${endpoint} has no address yet`);
  return shellAt(`http://${pod.status.podIP}:9464`, token).status();
}
