import { createLog } from '../../../common/logging/log.ts';
import { demoSchema } from '../../../common/settings/demo.ts';
import { readSettings } from '../../../common/settings/read.ts';
import { fromEnvironment } from '../../../common/settings/variables.ts';
import { startDemo } from '../../../services/demo/demo.ts';
import { terminal } from '../../output.ts';
import { foreground } from './foreground.ts';

export default function demo(): Promise<void> {
  const settings = readSettings(demoSchema, fromEnvironment(process.env));
  return foreground(async (add) => add(await startDemo(settings, createLog(settings, terminal))));
}
