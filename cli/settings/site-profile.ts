import { join } from 'node:path';
import { endpointFolders } from '../../common/settings/endpoint-folder.ts';
import { isAbsent } from '../../common/settings/optional-files.ts';
import { asOmission, isFromProfile, profileFile, profilesIn } from '../../common/settings/profiles.ts';
import { SettingsError, type Variables } from '../../common/settings/variables.ts';

/** The addresses of a site's other parts. Compose sets the first itself, to its own broker. */
const PARTS = ['AES_BROKER_API', 'AES_URL', 'AES_BROKER_URL'];

/** The profiles that a site, or one of its endpoints, has a file for. */
export function profilesOfSite(site: string): string[] {
  const folders = isAbsent(join(site, 'endpoints')) ? [] : endpointFolders(site);
  const found = [...profilesIn(site, 'aes'), ...folders.flatMap((folder) => profilesIn(folder, 'endpoint'))];
  return [...new Set(found)].sort();
}

/** Throws a SettingsError unless the site has a file of this profile. */
export function checkProfile(site: string, profile: string): void {
  const known = profilesOfSite(site);
  if (known.includes(profile)) return;
  const others = known.length > 0 ? `The site has ${known.join(', ')}. ` : '';
  const file = join(site, profileFile('aes', profile));
  throw new SettingsError([`there is no profile "${profile}". ${others}For a new one, create ${file}.`]);
}

/** Gives a flaw to each address of another part that is not the profile's own. */
export function guardParts(variables: Variables, profile: string): void {
  for (const name of PARTS) {
    const variable = variables.get(name);
    if (!variable?.value || isFromProfile(variable, profile)) continue;
    if (variable.origin || name === 'AES_BROKER_URL')
      variables.set(name, asOmission(name, variable, profile, profileFile('aes', profile)));
  }
}
