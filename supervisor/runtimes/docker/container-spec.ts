import { createHash } from 'node:crypto';
import { resolve } from 'node:path';
import type Docker from 'dockerode';
import type { EndpointConfig } from '../../discovery/endpoint-config.ts';
import type { StartOptions } from '../runtime.ts';
import { containerUser } from './container-user.ts';
import type { OwnContainer } from './own-container.ts';

export const Label = {
  endpoint: 'aes.endpoint',
  site: 'aes.site',
  fingerprint: 'aes.plan',
  spec: 'aes.spec',
  trial: 'aes.trial',
} as const;
export const ENDPOINT_PORT = 9464;

const FOLDER = '/endpoint';

/** The host's address for the push port. The engine takes no names. */
function publishedOn({ settings }: EndpointConfig): string {
  const host = settings?.AES_PUSH_HOST ?? 'localhost';
  return host === 'localhost' ? '127.0.0.1' : host;
}

/** An endpoint's container: read-only, with only its own folder, and with no more rights than it takes to read that. */
export function containerSpec(
  config: EndpointConfig,
  own: OwnContainer,
  { paused, trial }: StartOptions,
): Docker.ContainerCreateOptions & { name: string; Labels: Record<string, string> } {
  const pushPort = Number(config.environment.AES_PUSH_PORT ?? 0);
  const published = `${pushPort}/tcp`;
  const environment = {
    ...config.environment,
    AES_HOST: '0.0.0.0',
    AES_HTTP_PORT: String(ENDPOINT_PORT),
    ...(config.environment.AES_PUSH_PORT && { AES_PUSH_HOST: '0.0.0.0' }),
    ...(paused && { AES_START_PAUSED: 'true' }),
  };
  const { user, capabilities } = containerUser(config);
  const memory = config.settings?.AES_MEMORY_LIMIT;
  const spec = {
    name: `${own.site}-${trial ? 'trial' : 'endpoint'}-${config.name}`,
    Image: own.image,
    Cmd: ['endpoint'],
    Env: Object.entries(environment).map(([name, value]) => `${name}=${value}`),
    User: user,
    WorkingDir: FOLDER,
    Healthcheck: { Test: ['NONE'] },
    ...(pushPort > 0 && { ExposedPorts: { [published]: {} } }),
    HostConfig: {
      ...(pushPort > 0 && {
        PortBindings: { [published]: [{ HostIp: publishedOn(config), HostPort: String(pushPort) }] },
      }),
      Mounts: [{ Type: 'bind' as const, Source: own.hostPath(resolve(config.folder)), Target: FOLDER, ReadOnly: true }],
      NetworkMode: own.network,
      ExtraHosts: own.extraHosts,
      ReadonlyRootfs: true,
      Tmpfs: { '/tmp': 'size=16m,noexec' },
      CapDrop: ['ALL'],
      CapAdd: capabilities,
      SecurityOpt: ['no-new-privileges'],
      Memory: memory,
      MemorySwap: memory,
      PidsLimit: 256,
      LogConfig: { Type: 'json-file', Config: { 'max-size': '5m', 'max-file': '2' } },
    },
  };
  const digest = createHash('sha256').update(JSON.stringify(spec)).update(config.fingerprint).digest('hex');
  const Labels = {
    [Label.endpoint]: config.name,
    [Label.site]: own.site,
    [Label.fingerprint]: config.fingerprint,
    [Label.spec]: digest,
    ...(trial && { [Label.trial]: 'true' }),
    // With these, "docker compose down --remove-orphans" removes it even if the supervisor is dead.
    ...(own.project && {
      'com.docker.compose.project': own.project,
      'com.docker.compose.service': 'supervisor',
      'com.docker.compose.oneoff': 'True',
      // "docker compose exec supervisor" enters the service's container with the lowest number, and none counts as 0.
      'com.docker.compose.container-number': '1000',
      'com.docker.compose.config-hash': digest,
    }),
  };
  return { ...spec, Labels };
}
