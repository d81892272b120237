import { basicCredentials, type Login, type LoginParts, withAuthorization } from './login.ts';
import { ClientCredentials } from './oauth.ts';

/** The login that the settings ask for, if any. */
export function chooseLogin(parts: LoginParts): Login | undefined {
  const { settings, mask } = parts;
  const fixed = (scheme: string, secret: string): Login => {
    mask.add(secret);
    return { send: (request, exchange) => exchange(withAuthorization(request, `${scheme} ${secret}`)) };
  };
  const { AES_OAUTH_URL, AES_BEARER_TOKEN, AES_BASIC_USER, AES_SERVICE_USER } = settings;
  if (AES_OAUTH_URL) return new ClientCredentials(AES_OAUTH_URL, parts);
  if (AES_BEARER_TOKEN) return fixed('Bearer', AES_BEARER_TOKEN);
  if (AES_BASIC_USER) return fixed('Basic', basicCredentials(AES_BASIC_USER, settings.AES_BASIC_PASSWORD));
  if (AES_SERVICE_USER && settings.AES_PROTOCOL === 'http' && !settings.AES_SERVICE_HEADERS?.authorization)
    return fixed('Basic', basicCredentials(AES_SERVICE_USER, settings.AES_SERVICE_PASSWORD));
  return undefined;
}
