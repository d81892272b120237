import { Document, Scalar, visit } from 'yaml';
import { note, usageError, write } from '../../output.ts';
import { chosenProfile, chosenSite } from '../../settings/site-variables.ts';
import { SecretStore } from './secret-store.ts';
import { siteValues } from './site-values.ts';

const PREFIX = /^[a-z\d][a-z\d-]{0,62}$/;

export default async function values(
  site: string | undefined,
  options: { secrets?: boolean; prefix?: string },
): Promise<void> {
  // A test's Secrets must not replace production's.
  const profile = chosenProfile()?.toLowerCase().replaceAll('_', '-');
  const { prefix = profile ? `aes-${profile}` : 'aes' } = options;
  if (!PREFIX.test(prefix)) {
    throw usageError('--prefix must be up to 63 small letters, digits and dashes, such as my-site.');
  }
  const store = new SecretStore(prefix);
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

/** What YAML 1.1, which Helm and kubectl read, refuses or takes for a line break. */
const UNSAFE = /[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g;

/** YAML in which every text stays that text. Plain files stand as blocks, so that a person can edit them. */
function toYaml(content: object): string {
  const document = new Document(content, { compat: 'yaml-1.1', aliasDuplicateObjects: false });
  visit(document, {
    Scalar(role, node): void {
      if (typeof node.value !== 'string') return;
      const text = node.value;
      if (role === 'key') node.type = /^[A-Za-z][\w./-]*$/.test(text) ? undefined : Scalar.QUOTE_DOUBLE;
      else node.type = /^\S.*\n/.test(text) && text.search(UNSAFE) < 0 ? Scalar.BLOCK_LITERAL : Scalar.QUOTE_DOUBLE;
    },
  });
  return document
    .toString({ lineWidth: 0, doubleQuotedAsJSON: true })
    .replace(UNSAFE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
