import { randomUUID } from 'node:crypto';
import { createReadStream, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { backUp } from '../../broker/storage/backup.ts';
import { locateSite } from '../../common/settings/site.ts';
import { fromEnvironment, overlay, SettingsError, variablesOf } from '../../common/settings/variables.ts';
import { terminal } from '../terminal.ts';

export default async function backup(file: string, { site }: { site?: string }): Promise<void> {
  const { data } = locateSite(
    overlay(variablesOf({ AES_SITE: '.' }), fromEnvironment(process.env), variablesOf(site ? { AES_SITE: site } : {})),
  );
  if (file !== '-') return console.log(`saved ${backUp(data, file)} messages in ${file}`);
  if (terminal.attached)
    throw new SettingsError([
      'a backup is not text. Redirect it to a file, and give "docker compose exec" the option -T.',
    ]);
  const copy = join(data, `backup-${randomUUID()}.db`);
  try {
    const messages = backUp(data, copy);
    await pipeline(createReadStream(copy), process.stdout, { end: false });
    console.error(`saved ${messages} messages`);
  } finally {
    rmSync(copy, { force: true });
  }
}
