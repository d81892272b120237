import { createLog } from '../../../common/logging/log.ts';
import { endpointFolders } from '../../../common/settings/endpoint-folder.ts';
import { overlay, type Variables, variablesOf } from '../../../common/settings/variables.ts';
import { startSupervisor } from '../../../supervisor/supervisor.ts';
import { terminal } from '../../output.ts';
import { readSiteParts } from '../../settings/site-parts.ts';
import { chosenSite, siteEnvironment, siteVariables } from '../../settings/site-variables.ts';
import { foreground } from './foreground.ts';

/** Runs the broker, the supervisor and perhaps the demo in this process, and each endpoint in its own. */
export default function up(given: string | undefined): Promise<void> {
  const site = chosenSite(given);
  // Before any secret is written into a folder that is no site.
  endpointFolders(site);
  const environment = overlay(siteEnvironment(site), variablesOf({ AES_RUNTIME: 'process' }));
  const settings = readSiteParts(siteVariables(environment));
  const log = createLog(settings.supervisor, terminal);

  return foreground(async (add) => {
    const defaults: Record<string, string> = {};
    let { AES_BROKER_API } = settings.supervisor;
    if (settings.broker) {
      const { startBroker } = await import('../../../broker/broker.ts');
      const broker = add(await startBroker(settings.broker, log, 'AES_BROKER_HTTP_PORT'));
      defaults.AES_BROKER_URL = broker.stompUrl;
      AES_BROKER_API = new URL(broker.url);
    }
    if (settings.demo) {
      const { startDemo } = await import('../../../services/demo/demo.ts');
      const demo = add(await startDemo(settings.demo, log, 'AES_DEMO_PORT'));
      defaults.AES_CONNECT_TO = `demo:8081=${new URL(demo.url).host}`;
    }
    const variables = (): Variables => overlay(variablesOf(defaults), siteVariables(environment));
    add(
      await startSupervisor({ ...settings.supervisor, AES_BROKER_API }, log, {
        variables,
        environment: process.env,
        runsBroker: settings.broker !== undefined,
      }),
    );
  });
}
