import { messageOf } from '../../common/errors.ts';
import { type EndpointSettings, endpointSchema } from '../../common/settings/endpoint.ts';
import { ConnectionLost } from '../../common/stomp/errors.ts';
import { escapeMarkup } from './data/xml/write.ts';
import { Failure } from './failures.ts';

const MAX_EXCERPT = 300;
const MIN_BARE_SECRET = 6;

/** How the name of a secret ends, once it is in lower case and without separators. */
const SECRET_ENDING = /(key|token|secret|password|passwd|passphrase|pwd|signature|credentials?|sessionid|jwt)$/;
/** These are also parts of harmless names, such as `company_code` and `bypass`. */
const SECRET_NAME = /^(code|sig|pass|pw|auth|authorization|authcode|accesscode|session|sid|ticket)$/;
/** Keys and tokens that choose data, and open nothing. */
const HARMLESS_NAME = /^(sort|order|group|partition|project|company|tenant|queue|page|next|nextpage)(key|token)$/;

/** Whether a parameter of a URL's query looks like a secret, judged by its decoded name. */
export function isSecretParameter(name: string): boolean {
  const letters = name.toLowerCase().replace(/[^a-z]/g, '');
  return SECRET_NAME.test(letters) || (SECRET_ENDING.test(letters) && !HARMLESS_NAME.test(letters));
}

/** Hides an endpoint's secrets in text that came from elsewhere, such as an error page that echoes the request. */
export class Mask {
  readonly #forms = new Set<string>();
  /** The forms as they stand in bytes, longest first. */
  #asBytes: string[] | undefined;

  constructor(settings: EndpointSettings) {
    for (const [name, { secret }] of Object.entries(endpointSchema.settings)) {
      const value = settings[name as keyof EndpointSettings];
      if (value instanceof URL) this.#addQuery(value.search);
      if (name.endsWith('_OPERATION') && typeof value === 'string') this.#addQuery(value.replace(/^[^?]*/, ''));
      if (!secret || !value || name === 'AES_BROKER_USER') continue;
      if (typeof value === 'string') this.add(value);
      else if (value instanceof URL) this.add(decodeURIComponent(value.password));
      else this.#addHeaders(value as Record<string, string>);
    }
  }

  /** Also hides the forms that the secret takes in XML, JSON and URLs. */
  add(secret: string): void {
    if (secret !== '') for (const form of formsOf(secret)) this.#forms.add(form);
    this.#asBytes = undefined;
  }

  /** For a token that has expired. */
  remove(secret: string): void {
    for (const form of formsOf(secret)) this.#forms.delete(form);
    this.#asBytes = undefined;
  }

  apply(text: string): string {
    const longestFirst = [...this.#forms].sort((a, b) => b.length - a.length);
    return longestFirst.reduce((masked, form) => masked.replaceAll(form, '***'), text);
  }

  /** For bytes of UTF-8 or Latin-1, each given as one character. */
  applyToBytes(bytes: string): string {
    this.#asBytes ??= [
      ...new Set([...this.#forms].flatMap((form) => [form, Buffer.from(form).toString('latin1')])),
    ].sort((a, b) => b.length - a.length);
    return this.#asBytes.reduce((masked, form) => masked.replaceAll(form, '***'), bytes);
  }

  /** A failure in words, with what its cause said. */
  describe(error: unknown): string {
    if (!(error instanceof Failure))
      return error instanceof ConnectionLost ? error.message : this.#excerpt(messageOf(error));
    const said = this.#excerpt(error.details.said ?? '');
    return said ? `${error.message}: ${said}` : error.message;
  }

  #addQuery(query: string): void {
    for (const written of query.slice(1).split('&')) {
      const [[name, value] = ['', '']] = new URLSearchParams(written);
      const isPlaceholder = /^\{.*\}$/.test(value);
      if (!isSecretParameter(name) || value === '' || isPlaceholder) continue;
      // By itself, a short value would be found in all sorts of text.
      if (value.length < MIN_BARE_SECRET) this.add(written);
      else for (const form of [value, written.replace(/^[^=]*=/, '')]) this.add(form);
    }
  }

  #addHeaders(headers: Record<string, string>): void {
    for (const [name, value] of Object.entries(headers)) {
      if (/^(accept|content-|user-agent$|host$)/.test(name)) continue;
      // The key may follow a scheme. A short value is a version or a language.
      for (const part of [value, value.replace(/^\w+ /, '')]) if (part.length >= 8) this.add(part);
    }
  }

  /** The first words of the text, masked, on one line and without the markup of an HTML page. */
  #excerpt(text: string): string {
    let words = this.apply(text.slice(0, 64_000));
    if (/<(!doctype html|html|body|h1)\b/i.test(words)) {
      words = words.replace(/<(script|style)\b.*?(<\/\1|$)/gis, '<x').replace(/<[^<>]*>?/g, ' ');
    }
    words = words.replace(/\s+/g, ' ').trim();
    return words.length > MAX_EXCERPT ? `${words.slice(0, MAX_EXCERPT).toWellFormed()}…` : words;
  }
}

function formsOf(secret: string): string[] {
  const xml = escapeMarkup(secret);
  const quoted = xml.replaceAll('"', '&quot;');
  const json = JSON.stringify(secret).slice(1, -1);
  return [
    ...[escapeMarkup(xml), quoted, quoted.replaceAll("'", '&apos;'), quoted.replaceAll("'", '&#39;'), xml],
    ...[encodeURIComponent(secret.toWellFormed()), String(new URLSearchParams({ '': secret })).slice(1)],
    ...[json, json.replaceAll('/', '\\/'), secret],
  ];
}
