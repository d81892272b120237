import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { loadTls } from '../commonjs.ts';
import { SettingsError } from '../settings/variables.ts';

/** The public certificate authorities with those of a PEM or DER file. Undefined, for Node's default, without a file. */
export function trusted(setting: string, file: string | undefined): string[] | undefined {
  if (file === undefined) return undefined;
  const bytes = readFileSync(file);
  const blocks = bytes.toString().match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [bytes];
  try {
    return [...loadTls().rootCertificates, ...blocks.map((block) => new X509Certificate(block).toString())];
  } catch {
    throw new SettingsError([`${setting} names ${file}, which is not a certificate. Export it as PEM.`]);
  }
}
