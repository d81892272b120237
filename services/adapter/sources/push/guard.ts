import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { matchesSecret } from '../../../../common/net/secret-match.ts';
import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import { type BodyCheck, type Check, type Headers, signatureCheck } from './signatures.ts';

const ANY_BODY: BodyCheck = () => undefined;

/** Decides whether a request comes from the sender, as `AES_PUSH_AUTH` and `AES_PUSH_CLIENT_CA` say. */
export class Guard {
  /** The `WWW-Authenticate` of a refusal. Some clients send their login only after it. */
  readonly challenge: string | undefined;
  readonly #settings: EndpointSettings;
  readonly #check: Check;

  constructor(settings: EndpointSettings) {
    this.#settings = settings;
    this.#check = checkOf(settings);
    if (settings.AES_PUSH_AUTH === 'basic') this.challenge = 'Basic realm="push", charset="UTF-8"';
    if (settings.AES_PUSH_AUTH === 'bearer') this.challenge = 'Bearer';
  }

  /** The reason for a refusal, or else what is left to check once the body is there. */
  inspect(headers: Headers, socket: Socket): string | BodyCheck {
    return this.#certificateFlaw(socket) ?? this.#check(headers);
  }

  #certificateFlaw(socket: Socket): string | undefined {
    const { AES_PUSH_CLIENT_CA: authority, AES_PUSH_CLIENT_NAME: name } = this.#settings;
    if (!authority) return undefined;
    const secure = socket as TLSSocket;
    // A resumed session counts as authorized even if it began without a certificate.
    const certificate = secure.getPeerX509Certificate();
    if (!certificate) return 'it has no client certificate';
    if (!secure.authorized) return `AES_PUSH_CLIENT_CA does not accept its certificate (${secure.authorizationError})`;
    if (name && !certificate.checkHost(name, { subject: 'always', wildcards: false }))
      return 'its certificate is not for AES_PUSH_CLIENT_NAME';
    return undefined;
  }
}

function checkOf(settings: EndpointSettings): Check {
  const { AES_PUSH_AUTH: kind, AES_PUSH_USER: user } = settings;
  const secrets = [settings.AES_PUSH_SECRET, settings.AES_PUSH_OLD_SECRET].filter((secret) => secret !== undefined);
  const encoded = (password: string): string => Buffer.from(`${user}:${password}`).toString('base64');
  switch (kind) {
    case undefined:
      return () => 'AES_PUSH_AUTH is not set';
    case 'none':
    case 'certificate':
      return () => ANY_BODY;
    case 'basic':
      return loginCheck('Basic', secrets.map(encoded));
    case 'bearer':
      return loginCheck('Bearer', secrets);
    default:
      return signatureCheck(kind, secrets, settings);
  }
}

function loginCheck(scheme: string, valid: string[]): Check {
  const pattern = new RegExp(`^${scheme} +(.*)`, 'i');
  return ({ authorization = '' }) => {
    const given = pattern.exec(authorization)?.[1];
    if (given === undefined) return `it has no ${scheme} login`;
    return valid.some((login) => matchesSecret(given, login)) ? ANY_BODY : `its ${scheme} login is wrong`;
  };
}
