import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fileFailure } from '../../../common/errors.ts';
import { FatalError } from '../../../common/lifecycle.ts';
import { createLog, type Log } from '../../../common/logging/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { EXAMPLES_FOLDER } from '../../../common/settings/endpoint-folder.ts';
import { isAbsent } from '../../../common/settings/optional-files.ts';
import { loadExamples } from '../../../services/adapter/tools.ts';
import { note, printableLines, terminal, usageError, write } from '../../output.ts';
import { createFolder } from '../../scaffold/files.ts';

/** Where an example of this name goes. It is asked before anything is sent. */
export function exampleFile(folder: string, name: string): string {
  if (!/^[\p{L}\d][\p{L}\d_.-]{0,100}$/u.test(name))
    throw usageError('--save needs a name of letters, digits, dots and dashes, such as new-customer.');
  const file = join(folder, EXAMPLES_FOLDER, /\.ya?ml$/i.test(name) ? name : `${name}.yaml`);
  if (!isAbsent(file)) throw usageError(`${file} is there already. Remove it, or choose another name.`);
  return resolve(file);
}

export interface Trial {
  settings: EndpointSettings;
  /** The same, as `aes test` has them. */
  offline: EndpointSettings;
  folder: string;
  log: Log;
  /** Inbound messages, or a delivery with its headers. */
  bodies: Buffer[];
  headers: Record<string, string>;
  send: boolean;
  lookups: boolean;
}

/** Runs the trial, and writes and prints it as an example. Rejects unless `aes test` would pass that. */
export async function saveExample(file: string, trial: Trial): Promise<void> {
  const { record, withExpectations, writeExample, parseExample, differencesFrom } = await loadExamples();
  const recording = await record(trial, trial, trial);
  for (const [name, text] of recording.wsdlFiles) save(join(dirname(file), name), text);

  process.env.TZ = 'UTC';
  const log = createLog({ AES_LOG_LEVEL: 'silent', AES_LOG_FORMAT: 'text' }, terminal);
  const endpoint = { settings: trial.offline, folder: trial.folder, log };
  const example = await withExpectations(endpoint, recording);
  const text = writeExample(example);
  save(file, text);
  write(terminal.attached ? printableLines(text) : text);
  const last = example.calls?.at(-1);
  if (last && !last.answer) note('The last request was not sent, so the example ends there.');
  note("It holds the service's real data. Read it before you commit it.");

  const differences = await differencesFrom(endpoint, parseExample(text, file, trial.offline));
  if (differences.length > 0)
    throw new FatalError('the example does not pass as it is. "aes test" shows what differs.');
}

function save(file: string, text: string): void {
  createFolder(dirname(file));
  try {
    if (existsSync(file) && readFileSync(file, 'utf8') === text) return;
    writeFileSync(file, text);
  } catch (error) {
    throw new FatalError(`cannot write ${file}: ${fileFailure(error)}.`);
  }
  note(`Saved ${file}`);
}
