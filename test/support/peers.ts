import { join } from 'node:path';
import { accepts, freePort, lacks, root, start, until } from './programs.ts';

const CHECKS = {
  php: ['PHP with SOAP and SQLite', 'php -m | grep -qi soap && php -m | grep -qi sqlite3'],
  perl: ['SOAP::Lite', 'perl -MSOAP::Lite -MHTTP::Daemon -MJSON -e1'],
  spyne: ['Spyne', '"$(command -pv python3)" -c "import spyne"'],
};

export const lacksPeer = (kind) => lacks(...CHECKS[kind]);

/** One of the real SOAP stacks in test/peers. */
export async function peer(kind) {
  const port = await freePort();
  start('bash', [join(root, 'test/peers/run'), kind, String(port)]);
  await until(() => accepts(port));
  const url = `http://127.0.0.1:${port}/`;
  const control = async (route, body) =>
    (await fetch(`${url}control/${route}`, { method: body ? 'POST' : 'GET', body })).json();
  return {
    url,
    env: {
      AES_INTERFACE: 'Orders',
      AES_SERVICE_USER: 'demo',
      AES_SERVICE_PASSWORD: 'demo',
      ...(kind === 'perl' ? { AES_SERVICE_URL: url } : { AES_SERVICE_WSDL: `${url}?wsdl` }),
    },
    enqueue: (documents) => control('enqueue', `[${documents}]`),
    state: () => control('state'),
    fail: (operation, mode, count) => control('fail', JSON.stringify({ operation, mode, count })),
  };
}
