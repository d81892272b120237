import { ENDPOINT_LOGIN, passcodeDigest, SUPERVISOR_LOGIN } from '../../common/contracts/logins.ts';
import { matchesSecret } from '../../common/net/secret-match.ts';
import type { BrokerSettings } from '../../common/settings/broker.ts';
import { type Frame, StompError } from '../../common/stomp/frame.ts';
import type { Access } from './access.ts';
import { EndpointAccess } from './endpoint-access.ts';
import type { Logins } from './logins.ts';
import { SharedAccess } from './shared-access.ts';

const EVERYTHING: Access = {
  checkLogin(): void {},
  checkRead(): void {},
  checkSend(): void {},
  checkSender(): void {},
  seesMemory: () => true,
};

/** The access of a CONNECT frame's login. Throws the StompError that refuses it. */
export function logIn({ headers }: Frame, settings: BrokerSettings, logins: Logins): Access {
  const login = headers.get('login') ?? '';
  const passcode = headers.get('passcode') ?? '';
  const is = (user: string | undefined, password: string | undefined): boolean => {
    if (!user || !password) return false;
    const checks = [matchesSecret(login, user), matchesSecret(passcode, password)];
    return !checks.includes(false);
  };
  if (is(settings.AES_BROKER_USER, settings.AES_BROKER_PASSWORD)) return new SharedAccess(logins);
  if (is(SUPERVISOR_LOGIN, settings.AES_ADMIN_TOKEN)) return EVERYTHING;
  if (!login.startsWith(ENDPOINT_LOGIN)) throw new StompError('the login or the passcode is wrong');

  if (logins.isEmpty)
    throw new StompError("the broker has no endpoints' logins yet. The site's supervisor gives them, once it runs");
  const access = new EndpointAccess(login.slice(ENDPOINT_LOGIN.length), passcodeDigest(passcode), logins);
  access.checkLogin();
  return access;
}
