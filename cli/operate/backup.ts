import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { backUp } from '../../broker/storage/backup.ts';
import { locateSite } from '../../common/settings/site.ts';
import { printLines, write } from '../output.ts';
import { counted, note, usageError } from '../report.ts';
import { chosenSite, siteEnvironment } from '../site/site-view.ts';
import { terminal } from '../terminal.ts';

export default async function backup(file: string, { site }: { site?: string }): Promise<void> {
  const { data } = locateSite(siteEnvironment(chosenSite(site)));
  if (file !== '-') return printLines(`saved ${counted(backUp(data, file), 'message')} in ${file}`);
  if (terminal.attached)
    throw usageError('a backup is not text. Redirect it to a file, and give "docker compose exec" the option -T.');
  const copy = join(data, `backup-${randomUUID()}.db`);
  const messages = backUp(data, copy);
  const chunks = createReadStream(copy, { fd: openSync(copy, 'r') });
  // Without a name, the copy ends with this process, however that ends.
  rmSync(copy);
  // For a reader that leaves early, which ends the process at once.
  process.exitCode = 1;
  for await (const chunk of chunks) if (!write(chunk)) await once(process.stdout, 'drain');
  await new Promise((resolve) => process.stdout.write('', resolve));
  note(`saved ${counted(messages, 'message')}`);
}
