import type { EndpointLogin } from '../../common/contracts/logins.ts';
import type { ApiClient } from '../../common/http/api-client.ts';
import type { Log } from '../../common/logging/log.ts';
import type { EndpointConfig } from '../discovery/endpoint-config.ts';
import type { Finding, Scan } from '../discovery/scan.ts';
import type { Instance, Runtime } from '../runtimes/runtime.ts';
import { EndpointLogins, loginOf } from './endpoint-logins.ts';

/** A process or a container. The config of an adopted one is unknown if its folder has changed since it started. */
interface Run {
  name: string;
  config: EndpointConfig | undefined;
}

/** A scan and a runtime for the fleet, and the logins that follow from what it does with them. */
export interface Watched {
  scan: Scan;
  runtime: Runtime;
  logins?: EndpointLogins;
}

/**
 * For endpoints that this supervisor runs. Each has the rights of its versions that run, be they on trial or draining,
 * from before their start until their exit. One that does not run has those of its folder, and a removed one has none.
 */
export function siteLogins({ scan, runtime }: Watched, broker: ApiClient, log: Log): Watched {
  const runs = new Set<Run>();
  let found = new Map<string, Finding>();

  function wanted(known: EndpointLogin[]): EndpointLogin[] {
    const running = new Set([...runs].map(({ name }) => name));
    const idle = [...found].filter(([name]) => !running.has(name)).map(([name, { config }]) => ({ name, config }));
    return [...runs, ...idle].flatMap(({ name, config }) =>
      config ? loginOf(config) : known.filter(({ endpoint }) => endpoint === name),
    );
  }
  const logins = new EndpointLogins(broker, wanted, log);

  function forgetAtExit(run: Run, { exited }: Instance): void {
    const forget = (): boolean => runs.delete(run);
    exited.then(forget, forget);
  }

  const watched: Runtime = {
    controls: runtime.controls,
    async adopt(outputOf) {
      const adopted = await runtime.adopt(outputOf);
      for (const [name, instance] of adopted) {
        const config = found.get(name)?.config;
        const run = { name, config: config?.fingerprint === instance.fingerprint ? config : undefined };
        runs.add(run);
        forgetAtExit(run, instance);
      }
      return adopted;
    },
    async start(config, options) {
      const run = { name: config.name, config };
      runs.add(run);
      try {
        // If the broker is away, the endpoint waits for it, and then for its login.
        await logins.sync();
        const instance = await runtime.start(config, options);
        forgetAtExit(run, instance);
        return instance;
      } catch (error) {
        runs.delete(run);
        throw error;
      }
    },
  };
  const remembering: Scan = () => {
    found = scan();
    return found;
  };
  return { scan: remembering, runtime: watched, logins };
}
