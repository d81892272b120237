// Runs rendered pods as Docker containers. Everything about a container comes from its manifest.
import { ofKind } from '../helm/chart.ts';
import { environmentOf, expand, filesOf, podOf, project, selects } from '../helm/kubelet.ts';
import { run, tempFolder, until } from '../support/programs.ts';
import { docker, inspect } from './engine.ts';

export async function dockerCluster(manifests, cleanup) {
  const network = `aes-helm-${process.pid}`;
  await docker('network', 'create', network);
  cleanup(() => docker('network', 'rm', network));
  const claims = new Set();
  const running = new Map();

  /** As a cluster hands it over: empty, root's, and writable only through fsGroup. */
  async function claim({ name, spec, container }, claimName) {
    const volume = `${network}-${claimName}-${name}`;
    if (!claims.has(volume)) {
      claims.add(volume);
      cleanup(() => docker('volume', 'rm', volume));
      const prepare = `chown 0:${spec.securityContext.fsGroup} /claim && chmod 2770 /claim`;
      const options = ['--rm', '--network=none', '--user=0', `--volume=${volume}:/claim`, '--entrypoint=sh'];
      await docker('run', ...options, container.image, '-c', prepare);
    }
    return volume;
  }

  async function mountOf(pod, { name, mountPath, readOnly }) {
    const target = `target=${mountPath},readonly=${Boolean(readOnly)}`;
    if (pod.owner.spec.volumeClaimTemplates?.some(({ metadata }) => metadata.name === name))
      return `--mount=type=volume,source=${await claim(pod, name)},volume-nocopy,${target}`;
    if (pod.spec.volumes.find((volume) => volume.name === name).emptyDir) return `--mount=type=tmpfs,${target}`;
    return `--mount=type=bind,source=${project(tempFolder({}, cleanup), filesOf(manifests, pod, name))},${target}`;
  }

  /** Docker gives a Service its name, but cannot move a port. */
  function serviceNames(pod) {
    const services = ofKind(manifests, 'Service').filter(({ spec }) => selects(spec.selector, pod));
    for (const { port, targetPort } of services.flatMap(({ spec }) => spec.ports))
      if (portOf(pod, targetPort) !== port) throw new Error(`port ${port} does not lead to itself in ${pod.name}`);
    return services.map(({ metadata }) => metadata.name);
  }

  async function runArguments(pod, moreEnv) {
    const { spec, container } = pod;
    const { readOnlyRootFilesystem, allowPrivilegeEscalation, capabilities } = container.securityContext;
    const env = { ...environmentOf(manifests, pod), ...moreEnv };
    const [entrypoint, ...rest] = (container.command ?? []).map((word) => expand(word, env));
    return [
      `--network=${network}`,
      // A cluster says at once that a name has no pod, where Docker asks other servers.
      '--dns-option=timeout:1',
      '--dns-option=attempts:1',
      ...serviceNames(pod).map((name) => `--network-alias=${name}`),
      `--user=${spec.securityContext.runAsUser}:${spec.securityContext.runAsGroup}`,
      `--group-add=${spec.securityContext.fsGroup}`,
      `--read-only=${readOnlyRootFilesystem}`,
      `--security-opt=no-new-privileges=${!allowPrivilegeEscalation}`,
      ...capabilities.drop.map((capability) => `--cap-drop=${capability}`),
      `--memory=${container.resources.limits.memory}B`,
      `--stop-timeout=${spec.terminationGracePeriodSeconds}`,
      ...Object.entries(env).map(([name, value]) => `--env=${name}=${value}`),
      ...(await Promise.all(container.volumeMounts.map((mount) => mountOf(pod, mount)))),
      ...(container.ports ?? []).map(({ containerPort }) => `--publish=127.0.0.1::${containerPort}`),
      ...(container.workingDir ? [`--workdir=${container.workingDir}`] : []),
      ...(entrypoint ? [`--entrypoint=${entrypoint}`] : []),
      container.image,
      ...rest,
      ...(container.args ?? []).map((word) => expand(word, env)),
    ];
  }

  async function startReplica(pod) {
    const id = await docker('run', '--detach', ...(await runArguments(pod)));
    cleanup(() => run('docker', ['rm', '--force', id]));
    const { Ports } = (await inspect(id)).NetworkSettings;
    const urlOf = (port) => `http://127.0.0.1:${Ports[`${portOf(pod, port)}/tcp`][0].HostPort}`;
    for (const probe of ['startupProbe', 'livenessProbe', 'readinessProbe'].filter((name) => name in pod.container)) {
      const { path, port } = pod.container[probe].httpGet;
      const passes = async () =>
        (await fetch(urlOf(port) + path, { signal: AbortSignal.timeout(3000) }).catch(() => undefined))?.ok;
      await until(passes, 90_000).catch(async () => {
        const { stdout, stderr } = await run('docker', ['logs', id]);
        throw new Error(`the ${probe} of ${pod.name} fails:\n${stdout}${stderr}`);
      });
    }
    return { id, url: urlOf('http') };
  }

  return {
    replicas: (name) => running.get(name),

    /** Resolves once every replica has passed its probes. */
    async start(name, upgraded = manifests) {
      const pod = podOf(upgraded, name);
      running.set(name, await Promise.all(Array.from({ length: pod.owner.spec.replicas }, () => startReplica(pod))));
    },

    /** Deletes the pods within their grace period, and resolves to their exit codes. Their claims stay. */
    async remove(name) {
      const ids = running.get(name).map(({ id }) => id);
      await docker('stop', ...ids);
      const codes = await Promise.all(ids.map(async (id) => (await inspect(id)).State.ExitCode));
      await docker('rm', ...ids);
      return codes;
    },

    runToEnd: async (name, env) => run('docker', ['run', '--rm', ...(await runArguments(podOf(manifests, name), env))]),
  };
}

const portOf = ({ container }, name) => container.ports.find((port) => port.name === name).containerPort;
