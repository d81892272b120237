/** A client's connection, whatever carries it. */
export interface Link {
  /** Names the client in the log. */
  readonly peer: string;
  /** Bytes that are written and that the system has not taken yet. */
  readonly buffered: number;
  /** False once what is sent is dropped, which may be before `closed` is called. */
  readonly writable: boolean;
  /** Sends one frame: the head, the body and a NUL. */
  send(head: string, body?: Buffer): void;
  beat(): void;
  pause(): void;
  resume(): void;
  /** Closes after what is written has left, or after LINGER. */
  close(): void;
}

export interface LinkEvents {
  received(chunk: Buffer): void;
  /** `buffered` has fallen to nothing. */
  drained(): void;
  /** The client will send no more. It may still be reading. */
  ended(): void;
  closed(): void;
}

export type Accept = (link: Link) => LinkEvents;

/** A closing link keeps reading for this long, because unread input would make the system discard the last frame. */
export const LINGER = 2000;
