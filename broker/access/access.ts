import type { Frame } from '../../common/stomp/frame.ts';

/** What one connection's login may do, by the list of logins as it is now. A check throws the StompError that refuses. */
export interface Access {
  /** Checks that the login has not been revoked. */
  checkLogin(): void;
  checkRead(destination: string): void;
  checkSend(destination: string): void;
  /** Checks in whose name a SEND speaks, and may set its `aes-login`. */
  checkSender(destination: string, headers: Frame['headers']): void;
  seesMemory(memory: string): boolean;
}
