import { createHash } from 'node:crypto';
import { Sections } from '../../../../../common/contracts/memory.ts';
import { messageOf } from '../../../../../common/errors.ts';
import { sleep, unlessAborted, within } from '../../../../../common/lifecycle.ts';
import type { EndpointSettings } from '../../../../../common/settings/endpoint.ts';
import { formatDuration } from '../../../../../common/units.ts';
import { Outage } from '../../../failures.ts';
import type { Memory } from '../../../memory/memory.ts';
import type { AccessTokens, TokenServer, Tokens } from './token-server.ts';

const SECTION = Sections.oauth;
const TOKENS = 'tokens';
const LAST_ASKED = 'last-asked';
/** Exact Online allows a refresh only in an access token's last 30 s. */
const MAX_MARGIN = 20_000;
/** The answer to a refresh holds the only copy of the next token, so it is awaited for longer than a call's. */
const MIN_PATIENCE = 300_000;
const STORE_AGAIN_AFTER = 500;

/** What the memory holds, as JSON. */
interface Stored {
  /** A digest of the server, the client and the refresh token of the settings. Under others, nothing here is used. */
  owner: string;
  refresh: string;
  access: string | undefined;
  /** What the access token was asked for. */
  scope: string;
  /** Milliseconds since 1970. */
  renewAt: number;
}

/**
 * Access tokens from a refresh token that may work only once. Only the process that holds the endpoint's memory
 * refreshes, and it stores the answer before any call uses it. No caller's signal ends a refresh or its storing.
 */
export class RefreshedTokens implements AccessTokens {
  readonly #server: TokenServer;
  readonly #settings: EndpointSettings;
  readonly #memory: Memory;
  readonly #owner: string;
  readonly #scope: string;
  readonly #stopping = new AbortController();
  readonly #closed = new AbortController();
  #usable: { access: string; renewAt: number } | undefined;
  #discarded: string | undefined;
  #renewing: Promise<string> | undefined;
  /** Present while new tokens exist only in this process. */
  #storing: Promise<void> | undefined;

  constructor(server: TokenServer, settings: EndpointSettings, memory: Memory) {
    this.#server = server;
    this.#settings = settings;
    this.#memory = memory;
    const { origin, pathname } = server.url;
    const owner = [origin, pathname, settings.AES_OAUTH_CLIENT_ID, settings.AES_OAUTH_REFRESH_TOKEN];
    this.#owner = createHash('sha256').update(JSON.stringify(owner)).digest('hex');
    this.#scope = JSON.stringify([settings.AES_OAUTH_SCOPE, settings.AES_OAUTH_AUDIENCE]);
  }

  async current(signal: AbortSignal): Promise<string> {
    if (this.#usable && Date.now() < this.#usable.renewAt) return this.#usable.access;
    this.#renewing ??= this.#renew().finally(() => {
      this.#renewing = undefined;
    });
    return unlessAborted(this.#renewing, signal);
  }

  discard(token: string): void {
    if (token !== this.#usable?.access) return;
    this.#discarded = token;
    this.#usable = undefined;
  }

  /** Waits for a refresh that is under way. Rejects if its tokens cannot be stored. */
  async close(): Promise<void> {
    this.#stopping.abort(new Error('the endpoint is stopping'));
    await this.#renewing?.catch(() => {});
    const isStored = !this.#storing || (await within(this.#storing, this.#settings.AES_DRAIN_TIMEOUT));
    this.#closed.abort();
    if (!isStored)
      throw new Outage(
        'the newest OAuth refresh token could not be stored. AES_OAUTH_REFRESH_TOKEN may need a new one',
      );
  }

  async #renew(): Promise<string> {
    const stopping = this.#stopping.signal;
    const section = await this.#memory.open(SECTION, stopping);
    if (this.#storing) await unlessAborted(this.#storing, stopping);
    // What a lost hold shows may be older than what has just been stored.
    if (section.lost.aborted) return this.#renew();

    const before = section.entries.get(TOKENS);
    const stored = this.#read(before);
    const isGood = stored?.scope === this.#scope && stored.access !== this.#discarded && Date.now() < stored.renewAt;
    if (isGood) return this.#use(stored);

    // A write proves that this process still holds the memory, and that the broker can store the answer.
    await section.write([[LAST_ASKED, new Date().toISOString()]], AbortSignal.timeout(this.#settings.AES_CALL_TIMEOUT));
    stopping.throwIfAborted();
    const spent = stored?.refresh ?? this.#settings.AES_OAUTH_REFRESH_TOKEN ?? '';
    const { access, refresh = spent, lifetime } = await this.#refresh(spent);
    const renewAt = Date.now() + lifetime - Math.min(lifetime / 10, MAX_MARGIN);
    const fresh = { owner: this.#owner, refresh, access, scope: this.#scope, renewAt: access ? renewAt : 0 };
    this.#discarded = undefined;
    await this.#keep(JSON.stringify(fresh), before);
    return this.#use(fresh);
  }

  #read(text: string | undefined): Stored | undefined {
    const stored: Stored | undefined = text === undefined ? undefined : JSON.parse(text);
    return stored?.owner === this.#owner ? stored : undefined;
  }

  #use({ access, refresh, renewAt }: Stored): string {
    if (!access) throw this.#server.noAccessToken();
    this.#server.hide(refresh);
    this.#server.hide(access);
    this.#usable = { access, renewAt };
    return access;
  }

  async #refresh(token: string): Promise<Tokens> {
    const patience = Math.max(this.#settings.AES_CALL_TIMEOUT, MIN_PATIENCE);
    const limit = AbortSignal.timeout(patience);
    return this.#server.refresh(token, limit).catch((error) => {
      if (error !== limit.reason) throw error;
      throw new Outage(
        `cannot get an OAuth token: ${this.#server.url.host} did not answer in ${formatDuration(patience)}`,
      );
    });
  }

  /** If the tokens cannot be stored now, it rejects, and goes on trying. */
  async #keep(text: string, before: string | undefined): Promise<void> {
    try {
      await this.#store(text, before);
    } catch (error) {
      this.#storing = this.#storeLater(text, before);
      throw new Outage('the new OAuth token is not used until it is stored', { said: messageOf(error) });
    }
  }

  async #storeLater(text: string, before: string | undefined): Promise<void> {
    const { signal } = this.#closed;
    while (!signal.aborted) {
      await sleep(STORE_AGAIN_AFTER, signal);
      try {
        signal.throwIfAborted();
        await this.#store(text, before);
        break;
      } catch {
        // Calls that wait for the token report why the memory is away.
      }
    }
    this.#storing = undefined;
  }

  async #store(text: string, before: string | undefined): Promise<void> {
    const signal = AbortSignal.timeout(this.#settings.AES_CALL_TIMEOUT);
    const section = await this.#memory.open(SECTION, signal);
    // Anything else there is this very text, or newer and from a process that held the memory meanwhile.
    if (section.entries.get(TOKENS) === before) await section.write([[TOKENS, text]], signal);
  }
}
