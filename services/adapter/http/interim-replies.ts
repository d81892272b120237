import type { Socket } from 'node:net';

interface ReplyParser {
  onHeadersComplete(status: number, ...rest: unknown[]): number;
}

/**
 * A client must skip `100 Continue` even if it did not ask for it, and IIS sends it unasked. undici drops the
 * connection instead and has no option for that, so its parser is shown a 102, which it does skip.
 * Call this once undici has taken the socket.
 */
export function skipContinue(socket: Socket): void {
  const key = Object.getOwnPropertySymbols(socket).find(({ description }) => description === 'parser');
  const parser: ReplyParser | undefined = key && Reflect.get(socket, key);
  if (!parser) return;
  const usual = parser.onHeadersComplete.bind(parser);
  parser.onHeadersComplete = (status, ...rest) => usual(status === 100 ? 102 : status, ...rest);
}
