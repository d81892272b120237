import { isKnown, suggest } from '../../common/settings/catalogue.ts';
import { usageError } from '../output.ts';

/** The settings that `--set NAME=value` gives. */
export function readSetOptions(pairs: string[] = []): Record<string, string> {
  const entries = pairs.map((pair) => {
    const [, name, value] = /^(\w+)=(.*)$/s.exec(pair) ?? [];
    if (name === undefined) throw usageError('--set takes NAME=value, such as --set AES_POLL_INTERVAL=10s.');
    const upper = name.toUpperCase();
    if (isKnown(upper)) return [upper, value];
    const meant = suggest(upper);
    throw usageError(
      `--set: unknown setting ${name}. ${meant ? `Did you mean ${meant}?` : 'docs/settings.md lists the known ones.'}`,
    );
  });
  return Object.fromEntries(entries);
}
