import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { isSecretParameter } from '../masking.ts';

/** Where a source is. It differs between a test system and production, and stays when a key in the address is changed. */
export function addressOf(settings: EndpointSettings): unknown[] {
  const address = settings.AES_SERVICE_URL ?? settings.AES_SERVICE_WSDL;
  const where = address instanceof URL ? withoutSecrets(address) : '';
  const redirections = [...(settings.AES_CONNECT_TO?.values() ?? [])];
  return [where, ...redirections, settings.AES_INTERFACE];
}

function withoutSecrets({ origin, pathname, searchParams }: URL): string {
  const query = [...searchParams].filter(([name]) => !isSecretParameter(name));
  return `${origin}${pathname}?${new URLSearchParams(query)}`;
}
