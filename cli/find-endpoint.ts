import { basename, join } from 'node:path';
import { ENDPOINT_FILE, endpointFolders } from '../common/settings/endpoint-folder.ts';
import { isAbsent } from '../common/settings/optional-files.ts';
import { usageError } from './output.ts';

/** By its name in the site, or by its folder. */
export function findEndpoint(name: string, site: string): string {
  const found = [join(site, 'endpoints', name), name].find((folder) => !isAbsent(join(folder, ENDPOINT_FILE)));
  if (found) return found;
  const known = endpointFolders(site).map((folder) => basename(folder));
  const remedy = known.length > 0 ? `The site has ${known.join(', ')}.` : '"aes new" makes one.';
  throw usageError(`there is no ${join(site, 'endpoints', name, ENDPOINT_FILE)}. ${remedy}`);
}
