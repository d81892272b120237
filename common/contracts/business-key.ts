import { encodeHeader, Header } from './conventions.ts';

/** In characters. A longer key is cut. */
const MAX_LENGTH = 200;

/** The header that carries a key; none without one. */
export function keyHeader(key: string | undefined): Record<string, string> {
  return key ? { [Header.key]: encodeHeader(key.slice(0, MAX_LENGTH)) } : {};
}

/** The key that a message carries. */
export function keyIn(headers: Record<string, string>): string | undefined {
  const written = headers[Header.key];
  try {
    return written && decodeURIComponent(written).slice(0, MAX_LENGTH);
  } catch {
    // Another program sent it, and did not encode the key.
    return written?.slice(0, MAX_LENGTH);
  }
}
