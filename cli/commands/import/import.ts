import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { messageOf } from '../../../common/errors.ts';
import { EXIT_BAD_SETTINGS } from '../../../common/lifecycle.ts';
import { endpointFolders } from '../../../common/settings/endpoint-folder.ts';
import { printable } from '../../../common/text.ts';
import { counted, note, printLines, shellWord, usageError } from '../../output.ts';
import { createFiles } from '../../scaffold/files.ts';
import { siteSkeleton } from '../../scaffold/site-skeleton.ts';
import { chosenProfile } from '../../settings/site-variables.ts';
import { Inspection } from '../check/inspection.ts';
import { readConf } from './perl-conf.ts';
import { CONF, convertEndpoint } from './perl-endpoint.ts';

const NOTES_FILE = 'IMPORT-NOTES.txt';

/** The old site is only read. Ends with the code for bad settings if the new one needs a hand before it can run. */
export default async function importSite(old: string, site = `${basename(resolve(old))}-imported`): Promise<number> {
  if (chosenProfile()) throw usageError('an imported site has no profiles yet. Leave out --profile and AES_PROFILE.');
  const folders = existsSync(join(old, 'endpoints')) ? endpointFolders(old) : [];
  if (!folders.some((folder) => existsSync(join(folder, CONF)))) {
    throw usageError(`${old} has no endpoints/*/endpoint.conf. Name the top folder of the Perl server's site.`);
  }
  if (existsSync(site) && (!statSync(site).isDirectory() || readdirSync(site).length > 0)) {
    throw usageError(`${site} exists already. Name a new folder: aes import ${shellWord(old)} NEW-DIR`);
  }

  const files = siteSkeleton(site, false);
  const sections: [heading: string, notes: string[]][] = [['The site', siteNotes(old)]];
  const problems: string[] = [];
  let count = 0;
  for (const folder of folders) {
    const name = basename(folder);
    try {
      const converted = convertEndpoint(folder);
      for (const [file, content] of converted.files) files.set(`endpoints/${name}/${file}`, content);
      sections.push([name, converted.notes]);
      problems.push(...converted.problems);
      count++;
    } catch (error) {
      problems.push(`${name} was not converted: ${messageOf(error)}. Make it with "aes new".`);
    }
  }
  createFiles(site, files);

  const inspection = await Inspection.of(site);
  problems.push(...inspection.problems);
  sections.push(['Warnings', [...inspection.warnings]], ['To put right before it runs', problems]);
  const report = sections
    .filter(([, notes]) => notes.length > 0)
    .flatMap(([heading, notes]) => [heading, ...notes.map((text) => `  - ${text}`), '']);
  createFiles(site, new Map([[NOTES_FILE, report.map(printable).join('\n')]]));
  printLines(`Converted ${counted(count, 'endpoint')} into ${site}.`, '', ...report);
  note(`These notes are also in ${join(site, NOTES_FILE)}. Next: aes check --connect ${shellWord(site)}`);
  return problems.length > 0 ? EXIT_BAD_SETTINGS : 0;
}

function siteNotes(old: string): string[] {
  const notes = ['Queued messages are not carried over. Let the Perl server empty its queues, then stop it.'];
  try {
    const { values, doubts } = readConf(join(old, 'conf/aes.conf'));
    const keys = [...values.keys()].join(', ');
    if (keys) notes.push(`conf/aes.conf describes the Perl server itself, so these were left out: ${keys}.`);
    return [...notes, ...doubts];
  } catch (error) {
    return [...notes, `${messageOf(error)}.`];
  }
}
