import { readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { fileFailure } from '../../../common/errors.ts';
import { EXIT_BAD_SETTINGS } from '../../../common/lifecycle.ts';
import { createLog } from '../../../common/logging/log.ts';
import { EXAMPLES_FOLDER, endpointFolders, endpointVariables } from '../../../common/settings/endpoint-folder.ts';
import { isAbsent } from '../../../common/settings/optional-files.ts';
import { SettingsError } from '../../../common/settings/variables.ts';
import { decodeSaved, printable } from '../../../common/text.ts';
import { loadExamples } from '../../../services/adapter/tools.ts';
import { findEndpoint } from '../../find-endpoint.ts';
import { counted, divertConsole, note, paint, print, terminal, usageError } from '../../output.ts';
import { offlineSettings } from '../../settings/offline-settings.ts';
import { chosenSite, siteAround, writtenVariables } from '../../settings/site-variables.ts';

const EXAMPLE = /\.ya?ml$/i;
/** What else belongs in the folder: a WSDL's copy, and notes. */
const COMPANION = /\.(wsdl|xsd|md)$/i;
const FIRST_STEP = '"aes try NAME --save EXAMPLE" records one';

type Verdict = 'passed' | 'failed' | 'invalid';

export default async function test(names: string[], { site }: { site?: string }): Promise<number> {
  const root = chosenSite(site);
  const folders = names.length > 0 ? names.map((name) => findEndpoint(name, root)) : endpointFolders(root);
  const found = folders.map((folder) => ({ folder, files: examplesIn(join(folder, EXAMPLES_FOLDER)) }));
  const untested = found.filter(({ files }) => files.length === 0).map(({ folder }) => basename(resolve(folder)));
  if (untested.length === found.length || (names.length > 0 && untested.length > 0))
    throw usageError(`there are no examples in ${untested.join(', ') || 'this site'}. ${FIRST_STEP}.`);
  divertConsole();
  // A hook that writes a local time must write the same on every machine.
  process.env.TZ = 'UTC';

  const verdicts: Verdict[] = [];
  const told = new Set<string>();
  for (const { folder, files } of found) for (const file of files) verdicts.push(await run(folder, file, told));
  if (untested.length > 0) note(`warning: there are no examples in ${untested.join(', ')}.`);
  const count = (wanted: Verdict): number => verdicts.filter((verdict) => verdict === wanted).length;
  const tallies = (['passed', 'failed', 'invalid'] as const).filter(count).map((kind) => `${count(kind)} ${kind}`);
  print(`${counted(verdicts.length, 'example')}: ${tallies.join(', ')}`);
  if (count('invalid') > 0) return EXIT_BAD_SETTINGS;
  return count('failed') > 0 ? 1 : 0;
}

/** Also those in folders below. Any other file is warned of, since it may be meant as one. */
function examplesIn(folder: string): string[] {
  if (isAbsent(folder)) return [];
  try {
    const names = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter(
      (name) => !/(^|[/\\])\./.test(name),
    );
    const files = names.map((name) => join(folder, name)).filter((path) => !statSync(path).isDirectory());
    for (const file of files)
      if (!EXAMPLE.test(file) && !COMPANION.test(file)) note(`warning: ${file} is not run. An example ends in .yaml.`);
    return files.filter((file) => EXAMPLE.test(file)).sort();
  } catch (error) {
    throw usageError(`cannot read ${folder}: ${fileFailure(error)}.`);
  }
}

/** `told` holds the problems that were shown, since an endpoint's come up again with each of its examples. */
async function run(folder: string, file: string, told: Set<string>): Promise<Verdict> {
  try {
    const lines = await differences(folder, file);
    print(`${lines.length > 0 ? paint('bad', 'FAILED ') : paint('good', 'ok     ')} ${printable(file)}`);
    for (const line of lines) print(`  ${coloured(printable(line))}`);
    return lines.length > 0 ? 'failed' : 'passed';
  } catch (error) {
    if (!(error instanceof SettingsError)) throw error;
    print(`${paint('bad', 'INVALID')} ${printable(file)}`);
    for (const problem of error.problems) {
      if (!told.has(problem)) note(problem);
      told.add(problem);
    }
    return 'invalid';
  }
}

async function differences(folder: string, file: string): Promise<string[]> {
  const { parseExample, differencesFrom } = await loadExamples();
  const settings = offlineSettings(folder, endpointVariables(folder, writtenVariables(siteAround(folder))));
  const example = parseExample(textOf(file), file, settings);
  const log = createLog({ AES_LOG_LEVEL: 'warn', AES_LOG_FORMAT: 'text' }, terminal, process.stderr);
  const [before, home] = [process.cwd(), resolve(folder)];
  // Hooks find their files as they do under a supervisor.
  process.chdir(home);
  return differencesFrom({ settings, folder: home, log }, example).finally(() => process.chdir(before));
}

function textOf(file: string): string {
  try {
    return decodeSaved(readFileSync(file));
  } catch (error) {
    throw usageError(`cannot read ${file}: ${fileFailure(error)}.`);
  }
}

function coloured(line: string): string {
  if (line.startsWith('- ')) return paint('good', line);
  return line.startsWith('+ ') ? paint('bad', line) : line;
}
