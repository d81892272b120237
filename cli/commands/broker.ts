import { startBroker } from '../../broker/broker.ts';
import { createLog } from '../../common/log.ts';
import { brokerSchema } from '../../common/settings/broker.ts';
import { readSettings } from '../../common/settings/read.ts';
import { siteVariables, withoutPort } from '../../common/settings/site.ts';
import { fromEnvironment } from '../../common/settings/variables.ts';
import { foreground } from '../foreground.ts';
import { terminal } from '../terminal.ts';

export default function broker(): Promise<void> {
  const settings = readSettings(brokerSchema, withoutPort(siteVariables(fromEnvironment(process.env))));
  return foreground(async (add) => add(await startBroker(settings, createLog(settings, terminal))));
}
