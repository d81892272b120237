import { createLog } from '../../../common/logging/log.ts';
import { RecentLines } from '../../../common/logging/recent-lines.ts';
import { endpointSchema } from '../../../common/settings/endpoint.ts';
import { readSettings } from '../../../common/settings/read.ts';
import { fromEnvironment } from '../../../common/settings/variables.ts';
import { startEndpoint } from '../../../services/adapter/endpoint.ts';
import { terminal } from '../../output.ts';
import { withoutProfile } from '../../settings/site-variables.ts';
import { foreground } from './foreground.ts';

export default function endpoint(): Promise<void> {
  const settings = readSettings(endpointSchema, withoutProfile(fromEnvironment(process.env)));
  const lines = new RecentLines();
  const log = createLog(settings, terminal, undefined, (line) => lines.add(line));
  return foreground(async (add) => {
    const { url } = add(await startEndpoint(settings, log, { lines }));
    // A supervisor that started this process is waiting to learn the port.
    if (process.connected) process.send?.(url);
    else if (process.send) process.emit('disconnect');
  });
}
