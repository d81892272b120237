export const VERSIONS = ['1.0', '1.1', '1.2'] as const;
export type Version = (typeof VERSIONS)[number];

export interface Frame {
  command: string;
  /** Unescaped. Of a repeated header, the first value. */
  headers: Map<string, string>;
  body: Buffer;
}

/** Ends the connection with an ERROR frame that carries the message. */
export class StompError extends Error {
  /** The `receipt` of the frame at fault, where only the parser has seen it. */
  receipt: string | undefined;
  /** More headers for the ERROR frame. */
  readonly headers: Record<string, string>;

  constructor(message: string, headers: Record<string, string> = {}) {
    super(message);
    this.headers = headers;
  }
}

/** A client's text, cut to a length that fits in an error. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

export function requireHeader(frame: Frame, name: string): string {
  const value = frame.headers.get(name);
  if (!value) throw new StompError(`${frame.command} needs the header ${name}`);
  return value;
}
