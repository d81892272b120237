import { messageOf } from '../../common/errors.ts';
import { firstOf } from '../../common/lifecycle.ts';
import { EndpointClient } from '../clients/endpoint-client.ts';
import type { EndpointConfig } from '../discovery/endpoint-config.ts';
import type { Output, Runtime } from '../runtimes/runtime.ts';
import { whatHappened } from './trouble.ts';
import { Watchdog } from './watchdog.ts';

const MAX_PROBLEMS = 20;
const MAX_PROBLEM_LENGTH = 4000;

/** The edit as it can run beside the endpoint, which holds its push port. Another port is tried, since it may be taken. */
export function beside(running: EndpointConfig | undefined, edit: EndpointConfig): EndpointConfig {
  const port = edit.settings?.AES_PUSH_PORT;
  // The settings of an adopted endpoint may be unknown.
  const isHeld = port !== undefined && (!running?.settings || running.settings.AES_PUSH_PORT === port);
  return isHeld ? { ...edit, environment: { ...edit.environment, AES_PUSH_PORT: '0' } } : edit;
}

/**
 * Starts a config paused, beside the endpoint, since only an endpoint can judge hooks, WSDLs and keys.
 * Resolves to the reasons why it does not start. Once the signal has aborted, the result means nothing.
 */
export async function trySettings(config: EndpointConfig, runtime: Runtime, signal: AbortSignal): Promise<string[]> {
  const said: string[] = [];
  const output: Output = (line) => {
    const isPlainText = line.trim() !== '' && !line.startsWith('{');
    if (isPlainText && said.length < MAX_PROBLEMS) said.push(line.slice(0, MAX_PROBLEM_LENGTH));
  };
  try {
    const instance = await runtime.start(config, { paused: true, trial: true, output });
    const watchdog = new Watchdog(new EndpointClient(config.name, instance, config.token), { hasStarted: false });
    const answered = new AbortController();
    const ending = await watchdog.watch(firstOf(signal, answered.signal), () => answered.abort());
    await instance.stop(0);
    if (!ending) return [];
    return said.length > 0 ? said : [`its trial ${whatHappened(ending)}`];
  } catch (error) {
    return [`its trial failed: ${messageOf(error)}`];
  }
}
