import { string } from 'zod/v3';
import { hostOf } from '../addresses.ts';
import { optional, type RuleContext, secret, setting, type Values } from './declaration.ts';
import { commaList, line, listenHost, matching, oneOf, parsed, port, readUrl } from './types.ts';

const TRAP_PORT = 162;

const passphrase = string().min(8, 'at least 8 characters long');

const receivers = parsed('addresses such as nms.example or nms.example:162, with commas between them', (written) =>
  commaList(written, (item) => {
    const url = /[/?#]/.test(item) ? undefined : readUrl(`udp://${item}`, ['udp']);
    return url && url.port !== '0' ? { host: hostOf(url), port: Number(url.port || TRAP_PORT) } : undefined;
  }),
);

/** The supervisor's SNMP agent and traps. Both are off until they are given an address. */
export const snmpSettings = {
  AES_SNMP_PORT: optional(port, 'Turns on the read-only SNMP agent, on this UDP port. `0` picks a free one.'),
  AES_SNMP_HOST: optional(listenHost, "The agent's address. By default, `AES_HOST`."),
  AES_SNMP_COMMUNITY: secret(optional(line, 'The community for SNMP v2c. Without it, v2c gets no answer.')),
  AES_SNMP_USER: optional(
    matching(/^[!-~]{1,32}$/, 'up to 32 ASCII characters without spaces'),
    'The user for SNMP v3, which is always authenticated and encrypted.',
  ),
  AES_SNMP_AUTH_PROTOCOL: setting(
    oneOf(['sha', 'sha256', 'sha512']),
    'sha256',
    'How that user is authenticated: `sha`, `sha256` or `sha512`.',
  ),
  AES_SNMP_AUTH_PASSWORD: secret(optional(passphrase, "That user's password for authentication.")),
  AES_SNMP_PRIV_PASSWORD: secret(optional(passphrase, "That user's password for encryption with AES-128.")),
  AES_SNMP_ENGINE_ID: optional(
    matching(/^(0x)?([\da-fA-F]{2}){5,32}$/, '5 to 32 bytes in hexadecimal'),
    'The v3 engine id, in hexadecimal. By default, a new one at each start.',
  ),
  AES_SNMP_TRAP_TO: optional(
    receivers,
    'Turns on traps, to these `host:port` addresses, with commas between them. They are v3 if there is a user.',
  ),
};

export type SnmpSettings = Values<typeof snmpSettings>;

type Name = keyof typeof snmpSettings;

export function checkSnmp({ given, report }: RuleContext<typeof snmpSettings>): void {
  const needs = (name: Name, other: Name): void => {
    if (given(name) && !given(other)) report(name, `${name} needs ${other}. Set it too.`);
  };
  for (const name of ['AES_SNMP_PORT', 'AES_SNMP_TRAP_TO'] as const) {
    if (given(name) && !given('AES_SNMP_COMMUNITY') && !given('AES_SNMP_USER'))
      report(name, `${name} needs AES_SNMP_USER or AES_SNMP_COMMUNITY. There is no default community.`);
  }
  for (const password of ['AES_SNMP_AUTH_PASSWORD', 'AES_SNMP_PRIV_PASSWORD'] as const) {
    needs('AES_SNMP_USER', password);
    needs(password, 'AES_SNMP_USER');
  }
  // The receiver of a v3 trap must know the sender's engine id beforehand.
  if (given('AES_SNMP_USER')) needs('AES_SNMP_TRAP_TO', 'AES_SNMP_ENGINE_ID');
}
