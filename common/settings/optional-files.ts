import { closeSync, lstatSync, openSync } from 'node:fs';
import { codeOf, fileFailure } from '../errors.ts';
import { SettingsError } from './variables.ts';

/** True only if nothing is there. What cannot be looked at is not absent, and neither is a broken link. */
export function isAbsent(path: string): boolean {
  try {
    lstatSync(path);
    return false;
  } catch (error) {
    return codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR';
  }
}

/** For a file that may be left out. Throws a SettingsError if it is there and cannot be read. */
export function hasOptionalFile(file: string): boolean {
  if (isAbsent(file)) return false;
  try {
    closeSync(openSync(file, 'r'));
    return true;
  } catch (error) {
    throw unreadable(file, error);
  }
}

export function unreadable(file: string, error: unknown): SettingsError {
  return new SettingsError([`${file}: cannot read the file: ${fileFailure(error)}.`]);
}
