import { existsSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { hostOf } from '../../../common/addresses.ts';
import { fileFailure } from '../../../common/errors.ts';
import { FatalError } from '../../../common/lifecycle.ts';
import { portOf } from '../../../common/net/dial.ts';
import { UNDECIDED_RESULT } from '../../../common/settings/calls.ts';
import { ENDPOINT_NAME, ENDPOINT_NAME_RULE } from '../../../common/settings/endpoint.ts';
import {
  ENDPOINT_FILE,
  endpointFolders,
  endpointSettings,
  endpointVariables,
} from '../../../common/settings/endpoint-folder.ts';
import { flawedOmissions, profileFile } from '../../../common/settings/profiles.ts';
import { matching } from '../../../common/settings/types.ts';
import { only, overlay, SettingsError, type Variables, variablesOf } from '../../../common/settings/variables.ts';
import { decodeSaved } from '../../../common/text.ts';
import { listens } from '../../listens.ts';
import { note, printLines, shellWord, terminal, usageError } from '../../output.ts';
import { createFiles, createFolder, type Files } from '../../scaffold/files.ts';
import { seenFrom } from '../../settings/named-files.ts';
import { readSetOptions } from '../../settings/set-option.ts';
import { plannedParts } from '../../settings/site-parts.ts';
import { chosenProfile, chosenSite, writtenVariables } from '../../settings/site-variables.ts';
import { supervisorAccess } from '../../settings/supervisor-access.ts';
import { endpointDraft } from './endpoint-files.ts';
import { FIELDS_OFFER } from './guesses.ts';
import { Interview } from './interview.ts';
import { asker, type Flags, Questions } from './questions.ts';
import { ServiceAccess } from './service-access.ts';

const FIRST_PUSH_PORT = 8100;
/** The flags of the first release. A script that has no others gets an endpoint that behaves as it did then. */
const FIRST_FLAGS =
  'direction queue wsdl url protocol interface phases pop get mark put user password passwordStdin set site input'.split(
    ' ',
  );

interface Options extends Flags {
  site?: string;
  set?: string[];
  input: boolean;
  passwordStdin?: boolean;
}

export default async function newEndpoint(given: string | undefined, options: Options): Promise<void> {
  const site = chosenSite(options.site);
  // Refuses a folder that is no site.
  endpointFolders(site);
  const written = writtenVariables(site);
  const more = readSetOptions(options.set);
  const hasTerminal = terminal.attached && Boolean(process.stdin.isTTY);
  const isInteractive = options.input && !options.passwordStdin && hasTerminal;
  const ask = asker(isInteractive);

  const type = matching(ENDPOINT_NAME, ENDPOINT_NAME_RULE);
  const name = (await ask({ flag: 'the name', given, message: 'What is the endpoint called?', type })).trim();
  const folder = join(site, 'endpoints', name);
  if (existsSync(folder)) throw usageError(`${folder} exists already. Choose another name, or edit its files.`);
  // The folder does not exist yet, and the paths in the site's defaults start there.
  const inherited = seenFrom(folder, written);

  const password = options.passwordStdin ? await pipedPassword() : options.password;
  const questions = new Questions({ ...options, password }, more, isInteractive);
  const variables = overlay(withoutProduction(inherited), variablesOf(more));
  const access = new ServiceAccess(questions, { folder, variables, demo: () => plannedParts(written).demo });
  const answers = await new Interview(questions, access, () => freePushPort(site, written)).run(name);
  const hasGuesses = answers.operations.some(({ call, view }) => view && !(`AES_${call}_REQUEST` in more));
  const needsReview = hasGuesses || answers.sections.some(({ isGuess }) => isGuess);
  const wouldGoLive = needsReview && !('AES_ENABLED' in more) && (await isRunning(options.site));
  const isOldScript = !isInteractive && Object.keys(options).every((flag) => FIRST_FLAGS.includes(flag));
  const isHeld = wouldGoLive && !isOldScript;
  const draft = endpointDraft(answers, more, inherited, { isHeld, isOldScript });
  const files = draft.files(chosenProfile());
  install(folder, files, inherited);

  for (const file of files.keys()) printLines(`created ${join(folder, file)}`);
  for (const setting of ['AES_MARK_RESULT', 'AES_PUT_RESULT']) {
    if (draft.get(setting) !== UNDECIDED_RESULT) continue;
    note(`warning: it is not known which answer means success. Set ${setting} in ${join(folder, ENDPOINT_FILE)}.`);
  }
  for (const warning of answers.sections.flatMap(({ warnings = [] }) => warnings)) note(`warning: ${warning}`);
  if (wouldGoLive && !isHeld) {
    note(
      `warning: the site is running, and starts ${name} with mappings that nobody has read. "aes stop ${name}" stops it; --set AES_ENABLED=false would have held it back.`,
    );
  }
  const messageFile = answers.direction === 'inbound' || answers.source === 'push' ? ' MESSAGE-FILE' : '';
  printLines('', 'Next:');
  if (hasGuesses) printLines('  read the mappings, which are first guesses');
  for (const [file, content] of files) {
    if (!content.includes(FIELDS_OFFER)) continue;
    printLines(`  edit ${join(folder, file)}: it passes the whole message, and its comment lists the fields to pick`);
  }
  if (answers.source === 'push' && !draft.get('AES_KEY'))
    printLines('  set AES_KEY to a field such as the order number, so that "aes find" knows messages by it');
  for (const { next } of answers.sections) if (next) printLines(`  ${next}`);
  const profile = chosenProfile() ? ` --profile ${chosenProfile()}` : '';
  printLines(`  aes check --connect ${shellWord(folder)}${profile}`);
  printLines(`  aes try ${shellWord(site === '.' ? name : folder)}${messageFile}${profile}`);
  if (isHeld)
    printLines(`  remove AES_ENABLED=false from ${join(folder, ENDPOINT_FILE)}, and the running site starts it`);
}

/** Whether something listens where the commands for a running site would call. Nothing is sent there. */
async function isRunning(site: string | undefined): Promise<boolean> {
  let address: URL;
  try {
    address = new URL(supervisorAccess(site, undefined).address);
  } catch (error) {
    // A site that has never run has no token.
    if (error instanceof SettingsError) return false;
    throw error;
  }
  return listens(portOf(address), hostOf(address));
}

/** Under a profile, a WSDL is not fetched with a token from production's server. */
function withoutProduction(inherited: Variables): Variables {
  const profile = chosenProfile();
  if (!profile) return inherited;
  const logins = only(inherited, (name) => name.startsWith('AES_OAUTH_') || name === 'AES_CONNECT_TO');
  return overlay(inherited, flawedOmissions('.', logins, profile, profileFile('aes', profile)));
}

function freePushPort(site: string, written: Variables): number {
  const taken = endpointFolders(site).map((folder) => {
    try {
      return Number(endpointVariables(folder, written).get('AES_PUSH_PORT')?.value);
    } catch (error) {
      // An endpoint that cannot be read does not listen.
      if (error instanceof SettingsError) return undefined;
      throw error;
    }
  });
  let port = FIRST_PUSH_PORT;
  while (taken.includes(port)) port++;
  return port;
}

async function pipedPassword(): Promise<string> {
  const password = decodeSaved(await buffer(process.stdin)).replace(/[\r\n]+$/, '');
  if (password === '') throw usageError('--password-stdin found nothing on standard input. Pipe the password in.');
  return password;
}

/** The folder appears whole and valid or not at all, since a running supervisor starts it at once. */
function install(folder: string, files: Files, inherited: Variables): void {
  createFolder(dirname(folder));
  let hidden: string | undefined;
  try {
    hidden = mkdtempSync(join(dirname(folder), '.new-'));
    const draft = join(hidden, basename(folder));
    createFiles(draft, files);
    endpointSettings(draft, endpointVariables(draft, inherited));
    renameSync(draft, folder);
  } catch (error) {
    if (!(error instanceof SettingsError)) throw new FatalError(`cannot create ${folder}: ${fileFailure(error)}.`);
    const problems = error.problems.map((problem) =>
      problem.replace(/^.*?\.new-.*?endpoint[\w.-]*\.env(:\d+)?: /, '').replace(/\.new-\w+[/\\]/, ''),
    );
    throw new SettingsError([...problems, 'Nothing was written.']);
  } finally {
    if (hidden) rmSync(hidden, { recursive: true, force: true });
  }
}
