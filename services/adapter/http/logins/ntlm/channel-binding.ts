import { createHash } from 'node:crypto';

/** The object identifiers, as DER, by which a signature names a hash above SHA-256: for RSA, ECDSA and RSA-PSS. */
const LONGER_HASHES = {
  sha384: ['2a864886f70d01010c', '2a8648ce3d040303', '608648016503040202'],
  sha512: ['2a864886f70d01010d', '2a8648ce3d040304', '608648016503040203'],
};

/** Ties a login to the server's certificate (RFC 5929), as Windows' Extended Protection demands. */
export function channelBinding(certificate: Buffer): Buffer {
  const fingerprint = createHash(hashOf(certificate)).update(certificate).digest();
  const data = Buffer.concat([Buffer.from('tls-server-end-point:'), fingerprint]);
  // GSS-API's structure: two empty addresses, and the data's length.
  const head = Buffer.alloc(20);
  head.writeUInt32LE(data.length, 16);
  return createHash('md5').update(head).update(data).digest();
}

/** The hash of the certificate's own signature, but at least SHA-256. Node 20 does not tell it. */
function hashOf(certificate: Buffer): string {
  const signedPart = element(certificate, element(certificate, 0).start);
  const { start, end } = element(certificate, signedPart.end);
  const algorithm = certificate.subarray(start, end);
  const named = Object.entries(LONGER_HASHES).find(([, ids]) => ids.some((id) => algorithm.includes(id, 0, 'hex')));
  return named?.[0] ?? 'sha256';
}

/** Where the content of the DER element at this offset lies. */
function element(der: Buffer, offset: number): { start: number; end: number } {
  const first = der.readUInt8(offset + 1);
  const lengthBytes = first < 0x80 ? 0 : first - 0x80;
  const length = lengthBytes === 0 ? first : der.readUIntBE(offset + 2, lengthBytes);
  const start = offset + 2 + lengthBytes;
  return { start, end: start + length };
}
