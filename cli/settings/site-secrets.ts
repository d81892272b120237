import { randomBytes } from 'node:crypto';
import { existsSync, linkSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, fileFailure } from '../../common/errors.ts';
import { FatalError } from '../../common/lifecycle.ts';
import type { Variables } from '../../common/settings/variables.ts';

const random = (): string => randomBytes(24).toString('hex');

const GENERATED: Record<string, [file: string, make: () => string]> = {
  AES_ADMIN_TOKEN: ['admin-token', random],
  AES_BROKER_USER: ['broker-user', () => 'aes'],
  AES_BROKER_PASSWORD: ['broker-password', random],
};

/** The file appears whole or not at all, and of two parts that start together, one wins. */
function createOnce(path: string, text: string): void {
  const draft = `${path}.${random()}`;
  try {
    writeFileSync(draft, `${text}\n`, { mode: 0o600, flush: true });
    linkSync(draft, path);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  } finally {
    rmSync(draft, { force: true });
  }
}

/** Creates those of a site's secrets that `folder` lacks, and returns the `_FILE` settings that name them. */
export function siteSecrets(folder: string): Variables {
  const variables: Variables = new Map();
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    for (const [name, [file, make]] of Object.entries(GENERATED)) {
      const path = join(folder, file);
      if (!existsSync(path)) createOnce(path, make());
      variables.set(`${name}_FILE`, { value: path });
    }
  } catch (error) {
    throw new FatalError(
      `cannot keep secrets in ${folder}: ${fileFailure(error)}. Set AES_SECRETS_DIR to another folder.`,
    );
  }
  return variables;
}
