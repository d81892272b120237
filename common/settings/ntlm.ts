import { optional, secret } from './declaration.ts';
import { matching, text } from './types.ts';

const account = matching(/^([^\\/@\p{C}]+\\)?[^\\/\p{C}]+$/u, 'a name such as CORP\\link or link@corp.example');

export const ntlmSettings = {
  AES_NTLM_USER: optional(account, 'The account for a Windows login: `CORP\\link` or `link@corp.example`.'),
  AES_NTLM_PASSWORD: secret(optional(text, "That account's password.")),
};
