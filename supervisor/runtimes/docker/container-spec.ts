import { createHash } from 'node:crypto';
import { resolve } from 'node:path';
import type Docker from 'dockerode';
import type { Plan } from '../../discovery/scan.ts';
import type { StartOptions } from '../runtime.ts';
import { containerUser } from './container-user.ts';
import type { Home } from './own-container.ts';

export const Label = {
  endpoint: 'aes.endpoint',
  site: 'aes.site',
  plan: 'aes.plan',
  spec: 'aes.spec',
  trial: 'aes.trial',
} as const;
export const ENDPOINT_PORT = 9464;

const FOLDER = '/endpoint';

/** An endpoint's container: read-only, with only its own folder, and with no more rights than it takes to read that. */
export function containerSpec(
  plan: Plan,
  home: Home,
  { paused, trial }: StartOptions,
): Docker.ContainerCreateOptions & { name: string; Labels: Record<string, string> } {
  const environment = {
    ...plan.environment,
    AES_HOST: '0.0.0.0',
    AES_HTTP_PORT: String(ENDPOINT_PORT),
    ...(paused && { AES_START_PAUSED: 'true' }),
  };
  const { user, capabilities } = containerUser(plan);
  const memory = plan.settings?.AES_MEMORY_LIMIT;
  const spec = {
    name: `${home.site}-${trial ? 'trial' : 'endpoint'}-${plan.name}`,
    Image: home.image,
    Cmd: ['endpoint'],
    Env: Object.entries(environment).map(([name, value]) => `${name}=${value}`),
    User: user,
    WorkingDir: FOLDER,
    Healthcheck: { Test: ['NONE'] },
    HostConfig: {
      Mounts: [{ Type: 'bind' as const, Source: home.hostPath(resolve(plan.folder)), Target: FOLDER, ReadOnly: true }],
      NetworkMode: home.network,
      ExtraHosts: home.extraHosts,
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
  const digest = createHash('sha256').update(JSON.stringify(spec)).update(plan.fingerprint).digest('hex');
  const Labels = {
    [Label.endpoint]: plan.name,
    [Label.site]: home.site,
    [Label.plan]: plan.fingerprint,
    [Label.spec]: digest,
    ...(trial && { [Label.trial]: 'true' }),
    // With these, "docker compose down --remove-orphans" removes it even if the supervisor is dead.
    ...(home.project && {
      'com.docker.compose.project': home.project,
      'com.docker.compose.service': 'supervisor',
      'com.docker.compose.oneoff': 'True',
      // "docker compose exec supervisor" enters the service's container with the lowest number, and none counts as 0.
      'com.docker.compose.container-number': '1000',
      'com.docker.compose.config-hash': digest,
    }),
  };
  return { ...spec, Labels };
}
