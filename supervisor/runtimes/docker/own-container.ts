import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { posix } from 'node:path';
import type Docker from 'dockerode';
import { codeOf, fileFailure } from '../../../common/errors.ts';
import { FatalError } from '../../../common/lifecycle.ts';
import type { SupervisorSettings } from '../../../common/settings/supervisor.ts';
import { askEngine, EngineStalled } from './engine-call.ts';

/** What the endpoints' containers take from the supervisor's own. */
export interface OwnContainer {
  /** Tells this site's containers from all others. */
  site: string;
  image: string;
  /** The name under which the supervisor's own image was started. A rebuild gives it to another image. */
  imageName: string | undefined;
  network: string;
  extraHosts: string[];
  /** The name of the project, if Compose started the supervisor. */
  project: string | undefined;
  /** The engine's path for one of ours. */
  hostPath(path: string): string;
}

export async function findOwnContainer(docker: Docker, settings: SupervisorSettings): Promise<OwnContainer> {
  const own = await inspectSelf(docker, settings);
  const project = own?.Config.Labels['com.docker.compose.project'];
  const image = settings.AES_IMAGE ?? own?.Image;
  const [network] = Object.keys(own?.NetworkSettings.Networks ?? {});
  if (!own || !image || !network || network === 'host') {
    throw new FatalError(
      'the Docker runtime needs the supervisor in a container on a Docker network. Use "docker compose up", or "aes up" without Docker.',
    );
  }
  const mounts = own.Mounts.toSorted((a, b) => b.Destination.length - a.Destination.length);
  return {
    site: project ?? own.Name.slice(1),
    image,
    imageName: settings.AES_IMAGE ? undefined : own.Config.Image,
    network,
    extraHosts: own.HostConfig.ExtraHosts ?? [],
    project,
    hostPath(path): string {
      const mount = mounts.find(({ Destination }) => `${path}/`.startsWith(`${Destination}/`));
      if (!mount)
        throw new FatalError(
          `${path} is not mounted into the supervisor's container, so an endpoint cannot be given it`,
        );
      return posix.join(mount.Source, path.slice(mount.Destination.length));
    },
  };
}

async function inspectSelf(
  docker: Docker,
  { AES_DOCKER_SOCKET }: SupervisorSettings,
): Promise<Docker.ContainerInspectInfo | undefined> {
  try {
    return await askEngine("describe the supervisor's container", (abortSignal) =>
      docker.getContainer(ownId()).inspect({ abortSignal }),
    );
  } catch (error) {
    if (error instanceof EngineStalled) throw error;
    if (!codeOf(error)) return undefined;
    throw new FatalError(
      `cannot use the Docker socket ${AES_DOCKER_SOCKET}: ${fileFailure(error)}. Mount it, or set AES_DOCKER_SOCKET.`,
    );
  }
}

/** The engine mounts `/etc/hostname` from a folder named after the container. */
function ownId(): string {
  try {
    return (
      /\/([\da-f]{64})\/(?:userdata\/)?hostname /.exec(readFileSync('/proc/self/mountinfo', 'utf8'))?.[1] ?? hostname()
    );
  } catch {
    return hostname();
  }
}
