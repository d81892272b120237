import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { output, tempFolder } from './programs.ts';

export const KEY_PASSWORD = 'key-password';

/** A private CA, with a certificate for this machine and one for a client. Only the client's key is RSA. */
export async function privateAuthority(cleanup) {
  const cwd = tempFolder({}, cleanup);
  const openssl = (line) => output('openssl', line.split(' '), { cwd });
  const create = (name, more) =>
    openssl(`req -x509 -nodes -days 2 -subj /CN=${name} -keyout ${name}.key -out ${name}.pem ${more}`);
  const curve = '-newkey ec -pkeyopt ec_paramgen_curve:P-256';
  const issued = '-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE';
  await create('ca', curve);
  await create('server', `${curve} ${issued} -addext subjectAltName=DNS:localhost,DNS:erp.test,IP:127.0.0.1,IP:::1`);
  await create('client', `-newkey rsa:2048 ${issued}`);
  await openssl(`pkcs12 -export -in client.pem -inkey client.key -out client.p12 -passout pass:${KEY_PASSWORD}`);
  await openssl(`pkey -in client.key -aes256 -out locked.key -passout pass:${KEY_PASSWORD}`);
  const path = (name) => join(cwd, name);
  const read = (name) => readFileSync(path(name));
  return { path, read, server: { cert: read('server.pem'), key: read('server.key'), ca: read('ca.pem') } };
}
