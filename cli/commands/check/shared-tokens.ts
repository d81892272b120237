import type { InspectedEndpoint } from './warnings.ts';

/** Endpoints that would spend a refresh token behind each other's backs, since each has a memory of its own. */
export function sharedTokenWarnings(endpoints: InspectedEndpoint[]): string[] {
  const holders = new Map<string, string[]>();
  for (const { settings } of endpoints) {
    const token = settings?.AES_OAUTH_REFRESH_TOKEN;
    if (token && settings.AES_ENABLED) holders.set(token, [...(holders.get(token) ?? []), settings.AES_NAME]);
  }
  const effect = 'If the provider rotates it, they lock each other out. Give each a token of its own.';
  return [...holders.values()]
    .filter((names) => names.length > 1)
    .map((names) => `${names.join(' and ')} have the same AES_OAUTH_REFRESH_TOKEN. ${effect}`);
}
