import { expect, test } from 'vitest';
import { privateAuthority } from '../../support/certificates.ts';
import { inbound, outbound } from '../../support/parts.ts';
import { freePort } from '../../support/programs.ts';
import { business, numbered } from '../../support/services.ts';

/** A certificate and a port for STOMP over TLS, and the file that has RabbitMQ use them. */
export async function tlsListener(cleanup) {
  const { path } = await privateAuthority(cleanup);
  const port = await freePort();
  const lines = [
    `stomp.listeners.ssl.1 = 127.0.0.1:${port}`,
    `ssl_options.cacertfile = ${path('ca.pem')}`,
    `ssl_options.certfile = ${path('server.pem')}`,
    `ssl_options.keyfile = ${path('server.key')}`,
    'ssl_options.verify = verify_none',
    'ssl_options.fail_if_no_peer_cert = false',
  ];
  const env = { AES_BROKER_URL: `stomp+ssl://127.0.0.1:${port}`, AES_BROKER_CA: path('ca.pem') };
  return { env, files: { 'more.conf': `${lines.join('\n')}\n` } };
}

export function tlsSuite(brokerEnv) {
  test('a link runs over TLS, and with another authority an endpoint waits and says why', async () => {
    const [source, target, other] = [await business(), await business(), await privateAuthority()];
    const env = { ...brokerEnv(), AES_QUEUE: 'tls' };
    const doubting = await inbound({ ...env, ...target.env, AES_BROKER_CA: other.path('ca.pem') });
    await doubting.reaches('waiting', /certificate.*AES_BROKER_CA/);
    await doubting.stop();

    source.enqueue(numbered(3));
    await outbound({ ...env, ...source.env });
    await inbound({ ...env, ...target.env });
    await expect.poll(() => target.received).toEqual(numbered(3));
  });
}
