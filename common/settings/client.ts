import { optional, schema, secret } from './declaration.ts';
import { httpPort, partSettings } from './part.ts';
import { apiUrl } from './supervisor.ts';
import { line } from './types.ts';

/** How `aes status` and its kin find the supervisor. */
export const clientSchema = schema({
  AES_URL: optional(apiUrl, "The supervisor's address. By default, from the site's `AES_HOST` and `AES_HTTP_PORT`."),
  AES_USER_TOKEN: secret(optional(line, 'A personal token, used in place of the admin token. Not for `aes.env`.')),
  AES_HOST: partSettings.AES_HOST,
  AES_HTTP_PORT: httpPort(8080),
  AES_ADMIN_TOKEN: partSettings.AES_ADMIN_TOKEN,
});
