import { deadOf, endpointOf, Header, liveOf, MARKED } from '../../common/contracts/conventions.ts';
import { HISTORY_QUEUE } from '../../common/contracts/history.ts';
import { endpointOfMemory, MEMORY } from '../../common/contracts/memory.ts';
import { type Frame, quoted, StompError } from '../../common/stomp/frame.ts';
import type { Access } from './access.ts';
import type { Logins } from './logins.ts';

const OWNED =
  "That endpoint has a login of its own. Give this one another name, or remove that one from the broker's site";

const refusal = (act: string, wayOut: string): StompError =>
  new StompError(`the login AES_BROKER_USER may not ${act}. ${wayOut}`);

/** The shared login. It may do everything but read the history, and act as an endpoint that has a login of its own. */
export class SharedAccess implements Access {
  readonly #logins: Logins;

  constructor(logins: Logins) {
    this.#logins = logins;
  }

  checkLogin(): void {}

  checkRead(destination: string): void {
    if (liveOf(destination) === HISTORY_QUEUE)
      throw refusal(`read ${quoted(destination)}`, 'Only the supervisor reads the history: use "aes find"');
    this.#checkMemory(destination);
  }

  checkSend(destination: string): void {
    // A replay would bring it into the history unchecked.
    if (destination === deadOf(HISTORY_QUEUE))
      throw refusal(`send to ${quoted(destination)}`, 'The history has no parked messages');
    this.#checkMemory(destination);
  }

  /** On other queues any id passes, since an outside client may hand on an endpoint's messages. */
  checkSender(destination: string, headers: Frame['headers']): void {
    if (destination !== HISTORY_QUEUE && !destination.startsWith(`${MARKED}/`)) return;
    const names = [headers.get(Header.login) ?? '', endpointOf(headers.get(Header.id) ?? '')];
    const owned = names.find((name) => this.#logins.of(name));
    if (owned) throw refusal(`send to ${quoted(destination)} in the name of ${owned}`, OWNED);
  }

  seesMemory(memory: string): boolean {
    return !this.#logins.of(endpointOfMemory(memory));
  }

  #checkMemory(destination: string): void {
    if (destination.startsWith(MEMORY) && !this.seesMemory(destination.slice(MEMORY.length)))
      throw refusal(`use ${quoted(destination)}`, OWNED);
  }
}
