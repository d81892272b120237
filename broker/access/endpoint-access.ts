import { endpointOf, Header, isDeadQueue, liveOf, MARKED } from '../../common/contracts/conventions.ts';
import { HISTORY_QUEUE } from '../../common/contracts/history.ts';
import { ENDPOINT_LOGIN, type EndpointLogin } from '../../common/contracts/logins.ts';
import { endpointOfMemory, MEMORY } from '../../common/contracts/memory.ts';
import { type Frame, quoted, StompError } from '../../common/stomp/frame.ts';
import type { Access } from './access.ts';
import type { Logins } from './logins.ts';

const BY_SETTINGS = "Its rights follow from the endpoint's AES_QUEUE and AES_REPLY_QUEUE, as the supervisor knows them";

/** An endpoint's own login, which may do only what is named here. */
export class EndpointAccess implements Access {
  readonly #name: string;
  readonly #passcode: string;
  readonly #logins: Logins;

  /** `passcode` is a digest, so the time that comparing it takes gives nothing away. */
  constructor(name: string, passcode: string, logins: Logins) {
    this.#name = name;
    this.#passcode = passcode;
    this.#logins = logins;
  }

  checkLogin(): void {
    this.#login();
  }

  checkRead(destination: string): void {
    const isListed = this.#login().reads.includes(destination) && liveOf(destination) !== HISTORY_QUEUE;
    if (!isListed && !this.#isOwnMemory(destination)) throw this.#refusal(`read ${quoted(destination)}`);
  }

  checkSend(destination: string): void {
    if (destination === HISTORY_QUEUE || this.#isOwnMemory(destination)) return;
    const queue = destination.startsWith(`${MARKED}/`) ? destination.slice(MARKED.length) : destination;
    const isListed = this.#login().sends.includes(queue) && liveOf(queue) !== HISTORY_QUEUE;
    if (!isListed) throw this.#refusal(`send to ${quoted(destination)}`);
  }

  /** Under another's id, a message or a mark would have that one's next message taken for a repeat. */
  checkSender(destination: string, headers: Frame['headers']): void {
    if (destination === HISTORY_QUEUE) headers.set(Header.login, this.#name);
    const id = headers.get(Header.id);
    if (!id || endpointOf(id) === this.#name || this.#isPark(destination, headers)) return;
    throw this.#refusal(
      `send to ${quoted(destination)} under the id ${quoted(id)}`,
      `Its ids start with "${this.#name}:"`,
    );
  }

  seesMemory(memory: string): boolean {
    return endpointOfMemory(memory) === this.#name;
  }

  #isOwnMemory(destination: string): boolean {
    return destination.startsWith(MEMORY) && this.seesMemory(destination.slice(MEMORY.length));
  }

  /** A park keeps its message's id. The broker remembers that only if the id's own endpoint is said to have parked it. */
  #isPark(destination: string, headers: Frame['headers']): boolean {
    const isOfItsQueue = isDeadQueue(destination) && this.#login().reads.includes(liveOf(destination));
    return isOfItsQueue && headers.get(Header.parkedBy) === this.#name;
  }

  #login(): EndpointLogin {
    const login = this.#logins.of(this.#name);
    if (login?.passcodes.includes(this.#passcode)) return login;
    throw new StompError(
      `the login ${quoted(ENDPOINT_LOGIN + this.#name)} is unknown or revoked, or its passcode is wrong. ` +
        "The site's supervisor gives the broker its endpoints' logins: see that it runs, and has this endpoint",
    );
  }

  #refusal(act: string, wayOut = BY_SETTINGS): StompError {
    return new StompError(`the login ${quoted(ENDPOINT_LOGIN + this.#name)} may not ${act}. ${wayOut}`);
  }
}
