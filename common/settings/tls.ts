import { file, optional, type RuleContext, secret, type Values } from './declaration.ts';
import { listenHost, text } from './types.ts';

/** With a certificate, the broker and the supervisor open TLS ports beside their plain ones. */
export const tlsSettings = {
  AES_TLS_CERT: file(optional(text, 'A PEM certificate, with its chain. It opens the TLS ports.')),
  AES_TLS_KEY: file(optional(text, "That certificate's key, unless it is in the same file.")),
  AES_TLS_KEY_PASSWORD: secret(optional(text, "That key's password.")),
  AES_TLS_HOST: optional(
    listenHost,
    'The address of the TLS ports, so that the plain ones can stay private. By default, `AES_HOST`.',
  ),
};

export type TlsSettings = Values<typeof tlsSettings>;

export function checkTls({ given, report }: RuleContext<typeof tlsSettings>): void {
  if (given('AES_TLS_KEY') && !given('AES_TLS_CERT'))
    report('AES_TLS_KEY', 'AES_TLS_KEY needs AES_TLS_CERT. Set it too.');
}
