import { isKnown } from '../../common/settings/catalogue.ts';
import type { EndpointSettings } from '../../common/settings/endpoint.ts';
import { endpointSettings } from '../../common/settings/endpoint-folder.ts';
import { MASKED } from '../../common/settings/shown.ts';
import { only, overlay, type Variables, variablesOf } from '../../common/settings/variables.ts';

/** What only a connection needs. These hold every secret and key, which a CI may lack. */
const FOR_CONNECTIONS = [
  /_PROXY$/,
  /^AES_(BROKER|SUPERVISOR|ADMIN|TLS|BASIC|BEARER|OAUTH|NTLM|WSS)_/,
  /^AES_(SERVICE_(PASSWORD|HEADERS|CERT|KEY|PKCS12|CA)|KEY_PASSWORD|USER_TOKEN)$/,
  /^AES_PUSH_(SECRET|OLD_SECRET|USER|HMAC_\w+|CERT|KEY|CLIENT_\w+)$/,
];

/** An endpoint's settings as its examples run with them: the same with and without its secrets at hand. */
export function offlineSettings(folder: string, variables: Variables): EndpointSettings {
  const kept = only(variables, (name) => !isKnown(name) || !FOR_CONNECTIONS.some((pattern) => pattern.test(name)));
  const unchecked = variablesOf(kept.has('AES_PUSH_AUTH') ? { AES_PUSH_AUTH: 'none' } : {});
  const settings = endpointSettings(folder, overlay(kept, unchecked));
  return { ...settings, AES_SERVICE_PASSWORD: MASKED, AES_SERVICE_HEADERS: bodyFormat(variables) };
}

/** Of `AES_SERVICE_HEADERS` only the content type, which decides whether a body is a form. */
function bodyFormat(variables: Variables): Record<string, string> | undefined {
  const type = /content-type"?\s*:\s*"?([^"\n]+)/i.exec(variables.get('AES_SERVICE_HEADERS')?.value ?? '')?.[1];
  return type === undefined ? undefined : { 'content-type': type };
}
