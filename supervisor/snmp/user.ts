import snmp, { type User } from 'net-snmp';
import type { SnmpSettings } from '../../common/settings/snmp.ts';

/** The v3 user, if there is one. */
export function userOf(settings: SnmpSettings): User | undefined {
  if (!settings.AES_SNMP_USER) return undefined;
  return {
    name: settings.AES_SNMP_USER,
    level: snmp.SecurityLevel.authPriv,
    authProtocol: snmp.AuthProtocols[settings.AES_SNMP_AUTH_PROTOCOL],
    authKey: settings.AES_SNMP_AUTH_PASSWORD,
    privProtocol: snmp.PrivProtocols.aes,
    privKey: settings.AES_SNMP_PRIV_PASSWORD,
  };
}
