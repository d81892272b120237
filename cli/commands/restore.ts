import { createWriteStream, existsSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import type { BackupContents } from '../../broker/storage/backup-check.ts';
import { fileFailure } from '../../common/errors.ts';
import { FatalError } from '../../common/lifecycle.ts';
import { SITE_OPTION, withHelp } from '../command.ts';
import { localTime, note, printLines, printTable, usageError } from '../output.ts';

interface Options {
  site?: string;
  check?: boolean;
  atNextStart?: boolean;
}

const CONSEQUENCES = [
  'A restore turns the queues back to the backup:',
  '  - What it holds is delivered again, under the same ids.',
  '  - Changes: the position goes back too, so what has changed since is read and sent again.',
  '    Only a deletion, or a change back that the list does not show, can be missed: see docs/backup.md.',
  '  - Outbox: what was marked since and not delivered is lost. Have the source hand it out again.',
  '  - Push: what was accepted since and not delivered is lost. Have the sender repeat it.',
  '  - OAuth: the newest refresh token is kept if the present store can be read. If not, it may need a new one.',
];

export function define(command: Command): void {
  withHelp(
    command,
    "check a backup and make it the broker's store; - is standard input",
    'aes restore queues-monday.db --check',
    'aes restore queues-monday.db',
    'kubectl exec -i aes-broker-0 -- aes restore --at-next-start - < queues-monday.db',
  )
    .arguments('<file>')
    .option('--check', 'only check it, and say what a restore would do')
    .option('--at-next-start', 'leave it for a broker that is running, and is restarted within an hour')
    .option(...SITE_OPTION)
    .action(restore);
}

async function restore(file: string, options: Options): Promise<void> {
  const data = await dataFolder(options);
  if (file !== '-') return restoreFile(file, data, options);
  if (process.stdin.isTTY)
    throw usageError('a backup is not text. Redirect it from a file, and give "docker compose" the option -T.');
  let scratch: string | undefined;
  try {
    // In a container, nothing else can be written to.
    mkdirSync(data, { recursive: true, mode: 0o700 });
    scratch = mkdtempSync(join(data, 'received-'));
    const received = join(scratch, 'standard-input');
    await pipeline(process.stdin, createWriteStream(received, { mode: 0o600 }));
    await restoreFile(received, data, options).catch((error) => {
      throw error instanceof FatalError ? new FatalError(error.message.replace(`${received} `, 'the input ')) : error;
    });
  } catch (error) {
    throw error instanceof FatalError ? error : new FatalError(`cannot write to ${data}: ${fileFailure(error)}.`);
  } finally {
    if (scratch) rmSync(scratch, { recursive: true, force: true });
  }
}

/** A restore into a folder that no broker will use would look like a success. */
async function dataFolder({ site: given, check }: Options): Promise<string> {
  const { chosenSite, locateSite, siteEnvironment } = await import('../settings/site-variables.ts');
  const site = chosenSite(given);
  const { data, variables } = locateSite(siteEnvironment(site));
  const isSite = existsSync(join(site, 'endpoints')) || existsSync(join(data, 'queues.db'));
  if (!check && !isSite && !process.env.AES_DATA_DIR)
    throw new FatalError(`${site} is not a site. Run this in the site's folder, or set AES_DATA_DIR.`);
  if (variables.get('AES_BROKER_URL')?.value)
    note('AES_BROKER_URL is set. Unless that is the built-in broker of this folder, a restore does nothing for it.');
  return data;
}

async function restoreFile(file: string, data: string, { check, atNextStart }: Options): Promise<void> {
  const { withCheckedBackup } = await import('../../broker/storage/backup-check.ts');
  const storage = await import('../../broker/storage/restore.ts');
  if (check || atNextStart) {
    const contents = check ? withCheckedBackup(file) : storage.stageRestore(data, file);
    describe(contents, storage.messagesSince(data, contents));
    if (check) return printLines('Nothing was changed.');
    return printLines(
      `Restart the broker within an hour, and it restores this. To call that off, delete ${join(data, storage.STAGED_FILE)}.`,
    );
  }
  const { contents, aside, keptTokens } = storage.restore(data, file);
  describe(contents, aside ? storage.messagesSince(aside, contents) : undefined);
  if (keptTokens.length > 0) printLines(`Kept the newest OAuth tokens of ${keptTokens.join(', ')}.`);
  if (aside) printLines(`The store that it replaces is in ${aside}. Delete that when all is well.`);
  printLines(`Restored into ${data}. Start the broker.`);
}

/** `newer` counts the messages that only the present store has. */
function describe({ format, newest, queues, memories, warning }: BackupContents, newer?: Map<string, number>): void {
  if (warning) note(warning);
  const age = newest ? `Its newest message is of ${localTime(new Date(newest).toISOString())}.` : 'It has no messages.';
  printLines(`The backup passes its checks, and has format ${format}. ${age}`);
  const held = new Map(queues.map(({ name, messages }) => [name, messages]));
  const names = [...new Set([...held.keys(), ...(newer?.keys() ?? [])])].sort();
  const rows = names.map((name) => [name, held.get(name) ?? 0, newer && (newer.get(name) ?? 0)]);
  if (rows.length > 0) {
    printLines('');
    printTable([['QUEUE', 'IN THE BACKUP', 'NEWER, SO DROPPED'], ...rows]);
  }
  if (memories.length > 0) printLines('', `It has the memory of ${memories.join(', ')}.`);
  printLines('', ...CONSEQUENCES, '');
}
