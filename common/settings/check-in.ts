import { isIP } from 'node:net';
import { optional } from './declaration.ts';
import { parsed, readUrl } from './types.ts';

const httpUrl = parsed('a URL that starts with http://', (written) => readUrl(written, ['http']));
const ipAddress = parsed('an IPv4 or IPv6 address', (written) => (isIP(written) ? written : undefined));

/** For an endpoint that something other than its supervisor starts. The Helm chart sets them. */
export const checkInSettings = {
  AES_SUPERVISOR_URL: optional(httpUrl, 'A supervisor with `AES_RUNTIME=external`, at which the endpoint checks in.'),
  AES_ADVERTISED_HOST: optional(
    ipAddress,
    'Where that supervisor reaches the endpoint. By default, the address that it checks in from.',
  ),
};
