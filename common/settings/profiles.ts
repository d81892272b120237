import { readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { callsOf } from './calls.ts';
import { flowSettings, HOOKS_FILE } from './endpoint.ts';
import { readEnvFile } from './env-file.ts';
import { isAbsent } from './optional-files.ts';
import { settingName, type Variable, type Variables } from './variables.ts';

// A profile lays aes.NAME.env over aes.env, and endpoint.NAME.env over endpoint.env.

const PROFILE_FILE = /^(aes|endpoint)\.([\w-]+)\.env$/;

type FileKind = 'aes' | 'endpoint';

/** What leads to production, or belongs to it. Under a profile, these count only from the profile's own files. */
export const GUARDED: string[] = [
  'AES_SERVICE_URL',
  'AES_SERVICE_WSDL',
  'AES_CONNECT_TO',
  'AES_BROKER_URL',
  'AES_OAUTH_URL',
  'AES_OAUTH_REFRESH_TOKEN',
];
/** A site supplies these itself, for its demo and its own broker. They then stand in no file. */
const SUPPLIED = ['AES_CONNECT_TO', 'AES_BROKER_URL'];

export const profileOf = (variables: Variables): string | undefined => variables.get('AES_PROFILE')?.value || undefined;

export const profileFile = (kind: FileKind, profile: string): string => `${kind}.${profile}.env`;

/** The profiles that have a file of this kind in the folder. */
export function profilesIn(folder: string, kind: FileKind): string[] {
  try {
    const found = readdirSync(folder).map((file) => PROFILE_FILE.exec(file) ?? []);
    return found.flatMap(([, fileKind, profile]) => (fileKind === kind && profile ? profile : []));
  } catch {
    // Whoever reads the folder's own settings reports that.
    return [];
  }
}

/** What the profile's file in a folder holds, if there is one. */
export function profileLayer(folder: string, kind: FileKind, profile: string | undefined): Variables {
  const file = profile && join(folder, profileFile(kind, profile));
  return file && !isAbsent(file) ? readEnvFile(file) : new Map();
}

export function isFromProfile({ origin }: Variable, profile: string): boolean {
  return PROFILE_FILE.exec(basename(origin?.file ?? ''))?.[2] === profile;
}

/** The variable with a flaw that keeps it from being used. `file` is where the profile should give it. */
export function asOmission(name: string, variable: Variable, profile: string, file: string): Variable {
  const wanted = isWsdlFile(name, variable) ? 'AES_SERVICE_URL' : name;
  const remedy = variable.origin ? `Set ${wanted} in ${file}.` : `Move it to ${file}.`;
  const place = variable.origin ? '' : ' in the environment';
  const flaw = `${name}${place} may lead to production, so the profile ${profile} does not take it over. ${remedy}`;
  return { ...variable, flaw: variable.flaw ?? flaw };
}

/** The variables of the endpoint in this folder by which a test could reach production. */
export function omissions(folder: string, variables: Variables, profile: string): [string, Variable][] {
  return [...variables].filter(([name, variable]) => {
    if (!GUARDED.includes(settingName(name)) || !variable.value || isFromProfile(variable, profile)) return false;
    if (SUPPLIED.includes(name)) return variable.origin !== undefined;
    // A WSDL file has an address in it, which counts unless another is set.
    return !isWsdlFile(name, variable) || (!variables.get('AES_SERVICE_URL')?.value && mayCall(folder, variables));
  });
}

/** The same, each with its flaw. */
export function flawedOmissions(folder: string, variables: Variables, profile: string, file: string): Variables {
  const found = omissions(folder, variables, profile);
  return new Map(found.map(([name, variable]) => [name, asOmission(name, variable, profile, file)]));
}

const isWsdlFile = (name: string, { value }: Variable): boolean =>
  name === 'AES_SERVICE_WSDL' && !value.includes('://');

/** One that only listens for pushes may have a WSDL, and call nobody. */
function mayCall(folder: string, variables: Variables): boolean {
  const { AES_DIRECTION, AES_SOURCE, AES_PHASES } = flowSettings;
  const calls = callsOf({
    AES_DIRECTION: AES_DIRECTION.type.safeParse(variables.get('AES_DIRECTION')?.value).data,
    AES_SOURCE: AES_SOURCE.type.safeParse(variables.get('AES_SOURCE')?.value).data,
    AES_PHASES: AES_PHASES.type.safeParse(variables.get('AES_PHASES')?.value).data,
  });
  const mayLookUp = [...variables.values()].some(({ value }) => value.includes('$call') || value.startsWith('@'));
  return calls.length > 0 || mayLookUp || !isAbsent(join(folder, HOOKS_FILE));
}

/** A file cannot choose the profile, since the profile chooses the files, and under Compose the volumes. */
export function refuseChoiceIn(written: Variables): Variables {
  const choice = written.get('AES_PROFILE');
  const flaw = 'AES_PROFILE cannot stand in a file. Remove it, and use --profile or the environment.';
  if (choice) written.set(`${choice.origin?.file}:${choice.origin?.line}`, { ...choice, flaw });
  written.delete('AES_PROFILE');
  return written;
}
