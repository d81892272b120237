import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { codeOf, fileFailure } from '../../common/errors.ts';
import { FatalError } from '../../common/lifecycle.ts';

/** Contents by relative path. */
export type Files = Map<string, string | Buffer>;

/** Files with this ending are private to their owner, and ignored by git. */
export const SECRET_ENDING = '.secret';

export function createFolder(folder: string): void {
  try {
    mkdirSync(folder, { recursive: true });
  } catch (error) {
    throw new FatalError(`cannot create the folder ${folder}: ${fileFailure(error)}. Choose another place.`);
  }
}

/** Overwrites nothing. Returns the names of the files that were there already. */
export function createFiles(folder: string, files: Files): string[] {
  const kept: string[] = [];
  for (const [name, content] of files) {
    const path = join(folder, name);
    createFolder(dirname(path));
    try {
      writeFileSync(path, content, { flag: 'wx', mode: name.endsWith(SECRET_ENDING) ? 0o600 : 0o666 });
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw new FatalError(`cannot write ${path}: ${fileFailure(error)}.`);
      kept.push(name);
    }
  }
  return kept;
}
