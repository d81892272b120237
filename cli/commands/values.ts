import { SecretStore } from '../helm/secret-store.ts';
import { siteValues } from '../helm/site-values.ts';
import { toYaml } from '../helm/yaml.ts';
import { write } from '../output.ts';
import { note, usageError } from '../report.ts';
import { chosenSite } from '../site/site-view.ts';

const PREFIX = /^[a-z\d][a-z\d-]{0,62}$/;

export default async function values(
  site: string | undefined,
  options: { secrets?: boolean; prefix: string },
): Promise<void> {
  if (!PREFIX.test(options.prefix)) {
    throw usageError('--prefix must be up to 63 small letters, digits and dashes, such as my-site.');
  }
  const store = new SecretStore(options.prefix);
  const converted = siteValues(chosenSite(site), store);
  const secrets = store.manifests();
  if (options.secrets) {
    write(secrets.map(toYaml).join('---\n'));
    if (secrets.length === 0) note('The site has no secrets, so there is nothing to create.');
    return;
  }
  write(toYaml(converted));
  if (secrets.length > 0) {
    note(
      'These values name Secrets. To create them, add this to the same command: --secrets | kubectl apply --server-side -f -',
    );
  }
}
