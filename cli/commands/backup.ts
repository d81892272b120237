import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { SITE_OPTION, withHelp } from '../command.ts';
import { counted, note, printLines, terminal, usageError, write } from '../output.ts';

const NOT_COVERED =
  "It has the queues and the endpoints' memories. The history, users and audit are not in it: see docs/backup.md.";

export function define(command: Command): void {
  withHelp(
    command,
    "copy the broker's store while it runs; - is standard output",
    'aes backup queues-monday.db',
    'docker compose exec -T broker aes backup - > queues-monday.db',
  )
    .arguments('<file>')
    .option(...SITE_OPTION)
    .action(backup);
}

async function backup(file: string, { site }: { site?: string }): Promise<void> {
  const { backUp } = await import('../../broker/storage/backup.ts');
  const { chosenSite, locateSite, siteEnvironment } = await import('../settings/site-variables.ts');
  const { data } = locateSite(siteEnvironment(chosenSite(site)));
  if (file !== '-') {
    printLines(`saved ${counted(backUp(data, file), 'message')} in ${file}`);
    return note(NOT_COVERED);
  }
  if (terminal.attached) {
    throw usageError('a backup is not text. Redirect it to a file, and give "docker compose exec" the option -T.');
  }
  const copy = join(data, `backup-${randomUUID()}.db`);
  const messages = backUp(data, copy);
  await moveToStandardOutput(copy);
  note(`saved ${counted(messages, 'message')}`);
  note(NOT_COVERED);
}

async function moveToStandardOutput(file: string): Promise<void> {
  const chunks = createReadStream(file, { fd: openSync(file, 'r') });
  // Without a name, the file ends with this process, however that ends.
  rmSync(file);
  // A reader that leaves early ends the process at once, which must not look like success.
  process.exitCode = 1;
  for await (const chunk of chunks) if (!write(chunk)) await once(process.stdout, 'drain');
  await new Promise((resolve) => process.stdout.write('', resolve));
  process.exitCode = 0;
}
