import { resolve } from 'node:path';
import { catalogue } from '../../common/settings/catalogue.ts';
import type { Variables } from '../../common/settings/variables.ts';

/** The file that a setting names, as it is written. */
export function namedFile(name: string, value: string): string | undefined {
  const setting = catalogue.get(name);
  if (setting?.mapping) return value.startsWith('@') ? value.slice(1).trim() : undefined;
  return setting?.file && value && !value.includes('://') ? value.trim() : undefined;
}

/** The value with which a setting names this file. */
export function fileValue(name: string, path: string): string {
  return catalogue.get(name)?.mapping ? `@${path}` : path;
}

/** The same variables, with their files' paths resolved against `folder`. */
export function seenFrom(folder: string, variables: Variables): Variables {
  return new Map(
    [...variables].map(([name, variable]) => {
      const file = namedFile(name, variable.value);
      return [name, file ? { ...variable, value: fileValue(name, resolve(folder, file)) } : variable];
    }),
  );
}

export function namesPrivateKey(name: string): boolean {
  return Boolean(catalogue.get(name)?.file) && /_(KEY|PKCS12)$/.test(name);
}

/** Whether it has a PEM key in it, also as UTF-16. */
export function holdsPrivateKey(content: Buffer): boolean {
  return content.toString('latin1').replaceAll('\0', '').includes('PRIVATE KEY-----');
}
