import { basicCredentials, type Login, type LoginParts, withAuthorization } from './login.ts';
import { signingKey } from './oauth/signing-key.ts';

const NO_LOGIN: Login = { send: (request, exchange) => exchange(request) };

/** Throws a SettingsError for a login that cannot work, as far as that shows without the network. */
export function checkLogin({ settings }: LoginParts): void {
  signingKey(settings);
}

/** The login that the settings ask for. Only its code is loaded. */
export async function chooseLogin(parts: LoginParts): Promise<Login> {
  const { settings, mask } = parts;
  const fixed = (scheme: string, secret: string): Login => {
    mask.add(secret);
    return { send: (request, exchange) => exchange(withAuthorization(request, `${scheme} ${secret}`)) };
  };
  const { AES_NTLM_USER, AES_OAUTH_URL, AES_BEARER_TOKEN, AES_BASIC_USER, AES_SERVICE_USER } = settings;
  if (AES_NTLM_USER) {
    const { Ntlm } = await import('./ntlm/ntlm.ts');
    return new Ntlm(AES_NTLM_USER, parts);
  }
  // A bearer token stands in for a refresh token only in commands, which have no memory.
  if (AES_OAUTH_URL && (parts.memory || !AES_BEARER_TOKEN)) {
    const { oauthLogin } = await import('./oauth/oauth.ts');
    return oauthLogin(AES_OAUTH_URL, parts);
  }
  if (AES_BEARER_TOKEN) return fixed('Bearer', AES_BEARER_TOKEN);
  if (AES_BASIC_USER) return fixed('Basic', basicCredentials(AES_BASIC_USER, settings.AES_BASIC_PASSWORD));
  if (AES_SERVICE_USER && settings.AES_PROTOCOL === 'http' && !settings.AES_SERVICE_HEADERS?.authorization)
    return fixed('Basic', basicCredentials(AES_SERVICE_USER, settings.AES_SERVICE_PASSWORD));
  return NO_LOGIN;
}
