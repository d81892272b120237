import { startBroker } from '../../../broker/broker.ts';
import { createLog } from '../../../common/logging/log.ts';
import { brokerSchema } from '../../../common/settings/broker.ts';
import { readSettings } from '../../../common/settings/read.ts';
import { fromEnvironment } from '../../../common/settings/variables.ts';
import { terminal } from '../../output.ts';
import { siteFile, siteVariables, withoutPort } from '../../settings/site-variables.ts';
import { foreground } from './foreground.ts';

export default function broker(): Promise<void> {
  const variables = withoutPort(siteVariables(fromEnvironment(process.env)));
  const settings = readSettings(brokerSchema, variables, siteFile(variables));
  return foreground(async (add) => add(await startBroker(settings, createLog(settings, terminal))));
}
