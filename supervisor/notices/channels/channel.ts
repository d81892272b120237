import type { ChannelStatus } from '../../../common/contracts/site-status.ts';
import { codeOf, networkFailure } from '../../../common/errors.ts';
import { DialError } from '../../../common/net/dial.ts';
import type { Notice } from '../wording.ts';

/** How long a peer may take to connect, and then for each answer. */
export const SEND_TIMEOUT = 15_000;

/** A way to reach a person. */
export interface Channel {
  readonly name: ChannelStatus['channel'];
  /** Who gets the notices, in words without a secret. */
  readonly to: string;
  /**
   * Resolves when the peer has the notice, to a problem if only some of its recipients do.
   * Rejects with the cause and the way out, in words without a secret.
   */
  send(notice: Notice, signal: AbortSignal): Promise<string | undefined>;
}

/** Why a connection failed. The usual advice on certificates names the endpoints' settings. */
export function connectionFailure(peer: string, error: unknown): string {
  const isUntrusted = /SELF_SIGNED|^UNABLE_TO_(VERIFY|GET_ISSUER)/.test(codeOf(error) ?? '');
  if (isUntrusted) return `${peer} has a certificate from an unknown authority. Name that in AES_NOTIFY_CA`;
  return error instanceof DialError ? error.message : networkFailure(peer, error);
}
