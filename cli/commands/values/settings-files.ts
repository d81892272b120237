import { join, resolve } from 'node:path';
import { ENDPOINT_FILE } from '../../../common/settings/endpoint-folder.ts';
import { readEnvFile } from '../../../common/settings/env-file.ts';
import { profileFile, profileLayer, profilesIn } from '../../../common/settings/profiles.ts';
import { secretPath } from '../../../common/settings/read.ts';
import { settingName, type Variables } from '../../../common/settings/variables.ts';
import { namedFile } from '../../settings/named-files.ts';
import { siteFileVariables } from '../../settings/site-variables.ts';

/**
 * An endpoint's env files, and the files that they or the site's name, under any profile or none. These reach a pod
 * only through the chosen settings, so that a test never gets production's password, nor production a test's.
 */
export function filesOfSettings(site: string, folder: string): Set<string> {
  const profiles = profilesIn(folder, 'endpoint');
  const envFiles = [ENDPOINT_FILE, ...profiles.map((profile) => profileFile('endpoint', profile))];
  const layers: Variables[] = [
    siteFileVariables(site, undefined),
    ...profilesIn(site, 'aes').map((profile) => profileLayer(site, 'aes', profile)),
    ...envFiles.map((file) => readEnvFile(join(folder, file))),
  ];
  const named = layers
    .flatMap((layer) => [...layer])
    .flatMap(([name, variable]) =>
      name === settingName(name) ? (namedFile(name, variable.value) ?? []) : secretPath(variable),
    );
  return new Set([...envFiles, ...named].map((file) => resolve(folder, file)));
}
