import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { PassThrough } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import Docker from 'dockerode';
import { within } from '../../../common/lifecycle.ts';
import type { Log } from '../../../common/logging/log.ts';
import type { SupervisorSettings } from '../../../common/settings/supervisor.ts';
import type { EndpointConfig } from '../../discovery/endpoint-config.ts';
import type { Instance, Output, Runtime, StartOptions } from '../runtime.ts';
import { containerSpec, ENDPOINT_PORT, Label } from './container-spec.ts';
import { askEngine } from './engine-call.ts';
import { findOwnContainer, type OwnContainer } from './own-container.ts';

const LAST_OUTPUT = 250;

const statusOf = (error: unknown): number => (error as { statusCode?: number }).statusCode ?? 0;

/** The engine's answers for a container that is gone, or is already in the state asked for. */
const isMoot = (error: unknown): boolean => [304, 404, 409].includes(statusOf(error));

function unlessMoot(error: unknown): undefined {
  if (!isMoot(error)) throw error;
  return undefined;
}

export async function dockerRuntime(settings: SupervisorSettings, log: Log): Promise<Runtime> {
  const docker = new Docker({ socketPath: settings.AES_DOCKER_SOCKET });
  return new DockerRuntime(docker, await findOwnContainer(docker, settings), log);
}

/** One container per endpoint. It touches only those that carry this site's label. */
class DockerRuntime implements Runtime {
  readonly controls = true;
  readonly #docker: Docker;
  readonly #log: Log;
  #own: OwnContainer;

  constructor(docker: Docker, own: OwnContainer, log: Log) {
    this.#log = log;
    this.#docker = docker;
    this.#own = own;
  }

  async adopt(outputOf: (name: string) => Output): Promise<Map<string, Instance>> {
    const { site, image, imageName, network } = this.#own;
    const adopted = new Map<string, Instance>();
    const filters = { label: [`${Label.site}=${site}`, Label.endpoint] };
    const found = await askEngine('list the containers', (abortSignal) =>
      this.#docker.listContainers({ all: true, filters, abortSignal }),
    );
    for (const { Id, Labels, State, Image, ImageID, NetworkSettings } of found) {
      const container = this.#docker.getContainer(Id);
      const name = Labels[Label.endpoint] as string;
      const hasOurImage = Image === image || ImageID === image || Image === imageName;
      const current = hasOurImage && network in NetworkSettings.Networks;
      if (State === 'running' && current && !Labels[Label.trial])
        adopted.set(name, await this.#follow(container, outputOf(name), Date.now()));
      else await remove(container, 10_000);
    }
    return adopted;
  }

  async start(config: EndpointConfig, options: StartOptions): Promise<Instance> {
    const spec = containerSpec(config, this.#own, options);
    const existing = await inspect(this.#docker.getContainer(spec.name)).catch(unlessMoot);
    const labels = existing?.Config.Labels;
    if (existing && labels?.[Label.site] !== this.#own.site)
      throw new Error(`the name ${spec.name} is taken by a container of another site`);

    // Starting a stopped container again is quicker than making one.
    const reusable = existing && labels?.[Label.spec] === spec.Labels[Label.spec] && existing.State.Status === 'exited';
    if (existing && !reusable) await remove(this.#docker.getContainer(existing.Id), 10_000);
    const container = reusable ? this.#docker.getContainer(existing.Id) : await this.#create(config, options);
    const since = Date.now();
    try {
      await askEngine('start the container', (abortSignal) => container.start({ abortSignal }));
      return await this.#follow(container, options.output, since);
    } catch (error) {
      await remove(container, 0);
      throw error;
    }
  }

  /** The containerd image store drops an image when a rebuild takes its name, although the supervisor runs from it. */
  async #create(config: EndpointConfig, options: StartOptions): Promise<Docker.Container> {
    const createIn = (own: OwnContainer): Promise<Docker.Container> =>
      askEngine('create the container', (abortSignal) =>
        this.#docker.createContainer({ ...containerSpec(config, own, options), abortSignal }),
      );
    const { image, imageName } = this.#own;
    try {
      return await createIn(this.#own);
    } catch (error) {
      if (statusOf(error) !== 404 || !imageName || imageName === image) throw error;
    }
    const rebuilt = { ...this.#own, image: imageName };
    const container = await createIn(rebuilt);
    if (this.#own.image !== imageName) {
      this.#log.warn(
        `the supervisor's image is gone, so endpoints now start from ${imageName}, which may be another version. Run "docker compose up -d" to bring all parts to it`,
      );
    }
    this.#own = rebuilt;
    return container;
  }

  async #follow(container: Docker.Container, output: Output, since: number): Promise<Instance> {
    const { Config, NetworkSettings } = await inspect(container);
    const stream = await askEngine("open the container's log", (abortSignal) =>
      container.logs({ follow: true, stdout: true, stderr: true, since: since / 1000, abortSignal }),
    );
    const lines = new PassThrough();
    this.#docker.modem.demuxStream(stream, lines, lines);
    createInterface({ input: lines }).on('line', output);
    const ended = once(stream, 'close').catch(() => {});
    const exited = exitCode(container).then(async (code) => {
      await within(ended, LAST_OUTPUT);
      return code;
    });
    const address = NetworkSettings.Networks[this.#own.network]?.IPAddress;
    return {
      fingerprint: Config.Labels[Label.fingerprint] ?? '',
      exited,
      urls: async () => (address ? [`http://${address}:${ENDPOINT_PORT}`] : []),
      stop: (grace) => remove(container, grace),
      kill: () =>
        askEngine('kill the container', async (abortSignal) => {
          await container.kill({ abortSignal }).catch(unlessMoot);
          await exited;
        }),
    };
  }
}

async function exitCode(container: Docker.Container): Promise<number> {
  for (;;) {
    try {
      return (await container.wait()).StatusCode;
    } catch (error) {
      if (isMoot(error)) return 137;
      // The engine is restarting, and the container may outlive that.
      await setTimeout(1000, undefined, { ref: false });
    }
  }
}

function inspect(container: Docker.Container): Promise<Docker.ContainerInspectInfo> {
  return askEngine('describe the container', (abortSignal) => container.inspect({ abortSignal }));
}

async function remove(container: Docker.Container, grace: number): Promise<void> {
  const t = Math.ceil(grace / 1000);
  await askEngine('stop the container', (abortSignal) => container.stop({ t, abortSignal }), t * 1000).catch(
    unlessMoot,
  );
  await askEngine('remove the container', (abortSignal) => container.remove({ force: true, abortSignal })).catch(
    unlessMoot,
  );
}
