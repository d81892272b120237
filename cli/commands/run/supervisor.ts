import { createLog } from '../../../common/logging/log.ts';
import { readSettings } from '../../../common/settings/read.ts';
import { supervisorSchema } from '../../../common/settings/supervisor.ts';
import { fromEnvironment, overlay, type Variables, variablesOf } from '../../../common/settings/variables.ts';
import { startSupervisor } from '../../../supervisor/supervisor.ts';
import { terminal } from '../../output.ts';
import { siteFile, siteVariables } from '../../settings/site-variables.ts';
import { foreground } from './foreground.ts';

/** In Compose the broker is the service of that name. */
const IN_DOCKER = variablesOf({ AES_BROKER_URL: 'stomp://broker:61613' });

export default function supervisor(): Promise<void> {
  const given = fromEnvironment(process.env);
  const runtime = given.get('AES_RUNTIME')?.value.toLowerCase();
  const environment = overlay(variablesOf(runtime === 'external' ? {} : { AES_SITE: '.' }), given);
  const variables = (): Variables => overlay(runtime === 'docker' ? IN_DOCKER : new Map(), siteVariables(environment));
  const settings = readSettings(supervisorSchema, variables(), siteFile(environment));
  return foreground(async (add) =>
    add(await startSupervisor(settings, createLog(settings, terminal), { variables, environment: process.env })),
  );
}
