import { createHash, createPrivateKey, type KeyObject, randomBytes, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { messageOf } from '../../../../common/errors.ts';
import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import type { SignedPart } from '../../../../common/settings/service.ts';
import { SettingsError } from '../../../../common/settings/variables.ts';
import { escapeText, type Prefixes } from '../../data/xml/write.ts';
import type { Policy } from '../wsdl/policy.ts';
import type { signatureOf } from './signature.ts';

const WSS = 'http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss';
const WSSE = `${WSS}-wssecurity-secext-1.0.xsd`;
const WSU = `${WSS}-wssecurity-utility-1.0.xsd`;
const BASE64 = `EncodingType="${WSS}-soap-message-security-1.0#Base64Binary"`;
const X509 = `ValueType="${WSS}-x509-token-profile-1.0#X509v3"`;
const LIFETIME = 300_000;
const USUALLY_SIGNED: SignedPart[] = ['body', 'timestamp', 'addressing'];
/** Text cannot hold it, since `<` is escaped there, and the header comes before any XML of the user's. */
const SIGNATURE_PLACE = '</wsse:Security>';

interface Signer {
  key: KeyObject;
  certificate: string;
  signatureOf: typeof signatureOf;
}

/** The WS-Security header: any of UsernameToken, timestamp and X.509 signature. */
export class Security {
  readonly #settings: EndpointSettings;
  readonly #signer: Signer | undefined;

  /** Undefined if the settings ask for none. */
  static async from(settings: EndpointSettings): Promise<Security | undefined> {
    const { AES_WSS_USER: user, AES_WSS_TIMESTAMP: timestamp, AES_WSS_CERT: cert } = settings;
    return user || timestamp || cert
      ? new Security(settings, cert ? await loadSigner(settings) : undefined)
      : undefined;
  }

  private constructor(settings: EndpointSettings, signer: Signer | undefined) {
    this.#settings = settings;
    this.#signer = signer;
  }

  /** The attribute that has an element signed, if it belongs to a part that is to be. */
  signedAs(id: string, parts: SignedPart[], prefixes: Prefixes): string {
    const wanted = this.#settings.AES_WSS_SIGN ?? USUALLY_SIGNED;
    const isSigned = this.#signer && parts.some((part) => wanted.includes(part));
    return isSigned ? ` ${prefixes.of(WSU, 'wsu')}:Id="signed-${id}"` : '';
  }

  header(policy: Policy, prefixes: Prefixes): string {
    prefixes.of(WSSE, 'wsse');
    prefixes.of(WSU, 'wsu');
    const now = Date.now();
    const created = new Date(now).toISOString();
    let content = '';
    if (this.#settings.AES_WSS_TIMESTAMP || policy.timestamp || this.#signer) {
      const times = `<wsu:Created>${created}</wsu:Created><wsu:Expires>${new Date(now + LIFETIME).toISOString()}</wsu:Expires>`;
      content += `<wsu:Timestamp${this.signedAs('timestamp', ['timestamp'], prefixes)}>${times}</wsu:Timestamp>`;
    }
    if (this.#settings.AES_WSS_USER) {
      const id = this.signedAs('token', ['token'], prefixes);
      content += `<wsse:UsernameToken${id}>${this.#login(policy, created)}</wsse:UsernameToken>`;
    }
    if (this.#signer) {
      content += `<wsse:BinarySecurityToken ${BASE64} ${X509} wsu:Id="certificate">${this.#signer.certificate}</wsse:BinarySecurityToken>`;
    }
    return `<wsse:Security soap:mustUnderstand="1">${content}${SIGNATURE_PLACE}`;
  }

  /** Adds the signature to the text as it is, since writing the parsed document again would change carriage returns. */
  sign(envelope: string): string {
    if (!this.#signer) return envelope;
    const keyInfo = `<wsse:SecurityTokenReference xmlns:wsse="${WSSE}"><wsse:Reference URI="#certificate" ${X509}/></wsse:SecurityTokenReference>`;
    const signature = this.#signer.signatureOf(envelope, this.#signer.key, keyInfo);
    return envelope.replace(SIGNATURE_PLACE, () => signature + SIGNATURE_PLACE);
  }

  #login(policy: Policy, created: string): string {
    const { AES_WSS_USER: user = '', AES_WSS_PASSWORD: password = '', AES_WSS_NONCE: withNonce } = this.#settings;
    const isDigest = this.#settings.AES_WSS_PASSWORD_TYPE === 'digest';
    const nonce = randomBytes(16);
    const proof = isDigest
      ? createHash('sha1').update(nonce).update(created).update(password).digest('base64')
      : escapeText(password);
    const kind = `${WSS}-username-token-profile-1.0#${isDigest ? 'PasswordDigest' : 'PasswordText'}`;
    let login = `<wsse:Username>${escapeText(user)}</wsse:Username><wsse:Password Type="${kind}">${proof}</wsse:Password>`;
    if (isDigest || (withNonce ?? policy.nonce))
      login += `<wsse:Nonce ${BASE64}>${nonce.toString('base64')}</wsse:Nonce>`;
    if (isDigest || (withNonce ?? policy.created)) login += `<wsu:Created>${created}</wsu:Created>`;
    return login;
  }
}

async function loadSigner({
  AES_WSS_CERT = '',
  AES_WSS_KEY = '',
  AES_KEY_PASSWORD,
}: EndpointSettings): Promise<Signer> {
  const { signatureOf } = await import('./signature.ts');
  try {
    const certificate = new X509Certificate(readFileSync(AES_WSS_CERT));
    const key = createPrivateKey({ key: readFileSync(AES_WSS_KEY), passphrase: AES_KEY_PASSWORD ?? '' });
    if (key.asymmetricKeyType !== 'rsa') throw new Error('the key is not an RSA key');
    if (!certificate.checkPrivateKey(key)) throw new Error('they do not belong together');
    return { key, certificate: certificate.raw.toString('base64'), signatureOf };
  } catch (error) {
    throw new SettingsError([
      `cannot sign with AES_WSS_CERT and AES_WSS_KEY: ${messageOf(error)}. Check them and AES_KEY_PASSWORD.`,
    ]);
  }
}
