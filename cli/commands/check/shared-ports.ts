import type { InspectedEndpoint } from './warnings.ts';

const EVERY_ADDRESS = ['0.0.0.0', '::'];

const overlap = (one: string, other: string): boolean =>
  one === other || EVERY_ADDRESS.includes(one) || EVERY_ADDRESS.includes(other);

/** Enabled endpoints that would listen for pushes on the same port. */
export function sharedPortProblems(endpoints: InspectedEndpoint[]): string[] {
  const listening = endpoints.flatMap(({ name, file, settings }) => {
    if (!settings?.AES_PUSH_PORT || !settings.AES_ENABLED) return [];
    const host = (settings.AES_PUSH_HOST ?? settings.AES_HOST).replace('localhost', '127.0.0.1');
    return { name, file, host, port: settings.AES_PUSH_PORT };
  });
  return listening.flatMap(({ name, file, host, port }, index) => {
    const earlier = listening.slice(0, index).find((other) => other.port === port && overlap(other.host, host));
    return earlier ? `${file}: ${earlier.name} and ${name} both have AES_PUSH_PORT=${port}. Give each its own.` : [];
  });
}
