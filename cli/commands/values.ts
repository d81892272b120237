import { SettingsError } from '../../common/settings/variables.ts';
import { SecretStore } from '../helm/secret-store.ts';
import { siteValues } from '../helm/site-values.ts';
import { toYaml } from '../helm/yaml.ts';

const PREFIX = /^[a-z\d][a-z\d-]{0,62}$/;

export default async function values(
  site: string | undefined,
  options: { secrets?: boolean; prefix: string },
): Promise<void> {
  if (!PREFIX.test(options.prefix)) {
    throw new SettingsError(['--prefix must be up to 63 small letters, digits and dashes, such as my-site.']);
  }
  const store = new SecretStore(options.prefix);
  const converted = siteValues(site ?? (process.env.AES_SITE || '.'), store);
  const secrets = store.manifests();
  if (options.secrets) {
    process.stdout.write(secrets.map(toYaml).join('---\n'));
    if (secrets.length === 0) console.error('The site has no secrets, so there is nothing to create.');
    return;
  }
  process.stdout.write(toYaml(converted));
  if (secrets.length > 0) {
    console.error(
      'These values name Secrets. To create them, add this to the same command: --secrets | kubectl apply --server-side -f -',
    );
  }
}
