import { join } from 'node:path';
import type { Command } from 'commander';
import { withHelp } from '../command.ts';
import { note, printLines, shellWord } from '../output.ts';
import { createFiles, createFolder } from '../scaffold/files.ts';

export function define(command: Command): void {
  withHelp(command, 'create a site (also: aescreate)', 'aes init my-site', 'aes init --demo demo-site')
    .arguments('[dir]')
    .option('--demo', 'include a shop, a warehouse and the endpoints that link them')
    .action(init);
}

async function init(folder = '.', { demo = false }: { demo?: boolean } = {}): Promise<void> {
  const { IGNORED, siteSkeleton } = await import('../scaffold/site-skeleton.ts');
  const { chosenProfile } = await import('../settings/site-variables.ts');
  const profile = chosenProfile();
  const files = siteSkeleton(folder, demo, profile);
  const kept = createFiles(folder, files);
  createFolder(join(folder, 'endpoints'));
  for (const name of files.keys()) printLines(`${kept.includes(name) ? 'kept   ' : 'created'} ${join(folder, name)}`);
  if (kept.includes('.gitignore')) note(`Make sure that .gitignore lists ${IGNORED.join(' ')}`);
  if (demo && kept.includes('aes.env')) note('The demo needs AES_DEMO=true in aes.env.');

  printLines('', 'Next:');
  if (folder !== '.') printLines(`  cd ${shellWord(folder)}`);
  if (profile) printLines(`  export AES_PROFILE=${shellWord(profile)}`);
  if (!demo) printLines('  aes new    # once for each endpoint');
  printLines('  aes up     # or: docker compose up');
}
