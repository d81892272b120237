import type { IncomingMessage } from 'node:http';
import { promisify } from 'node:util';
import { brotliDecompress, gunzip, inflate } from 'node:zlib';
import { codeOf } from '../../../../common/errors.ts';
import { KiB, MiB } from '../../../../common/units.ts';

/** What the bodies of all requests in hand may add up to. */
const BUDGET = 64 * MiB;
/** A body this small is read even when the budget is spent, so that large ones cannot keep the usual ones out. */
const ALWAYS_READ = 64 * KiB;

const DECOMPRESSORS = new Map([
  ['gzip', promisify(gunzip)],
  ['x-gzip', promisify(gunzip)],
  ['deflate', promisify(inflate)],
  ['br', promisify(brotliDecompress)],
]);

/** Why a body was not read: it is past the limit, too many others are in hand, or its sender did not finish it. */
export type Unread = 'too_large' | 'busy' | 'unfinished';

/** One request's part of the budget. */
export interface Share {
  bytes: number;
}

/** Reads requests' bodies within one budget. Only bytes that have arrived count, since announcing them costs nothing. */
export class Bodies {
  #held = 0;
  /** One body is decompressed at a time, since none counts against the budget until it is whole. */
  #decompressing: Promise<unknown> = Promise.resolve();

  read(request: IncomingMessage, limit: number, share: Share): Promise<Buffer | Unread> {
    if (Number(request.headers['content-length']) > limit) return Promise.resolve('too_large');
    if (request.destroyed) return Promise.resolve('unfinished');
    return new Promise((resolve) => {
      const chunks: Buffer[] = [];
      const giveUp = (why: Unread): void => {
        request.off('data', add);
        chunks.length = 0;
        resolve(why);
      };
      const add = (chunk: Buffer): void => {
        chunks.push(chunk);
        const fits = this.#hold(share, chunk.length);
        if (share.bytes > limit) giveUp('too_large');
        else if (!fits) giveUp('busy');
      };
      request.on('data', add);
      request.on('end', () => resolve(chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks)));
      request.on('close', () => resolve('unfinished'));
    });
  }

  /** Undefined if the bytes are not in that encoding, or if it is unknown. */
  async decompress(raw: Buffer, encoding: string, limit: number, share: Share): Promise<Buffer | Unread | undefined> {
    const name = encoding.trim().toLowerCase();
    if (name === 'identity' || name === '') return raw;
    const decompressed = this.#decompressing.then(() => DECOMPRESSORS.get(name)?.(raw, { maxOutputLength: limit }));
    this.#decompressing = decompressed.then(
      () => {},
      () => {},
    );
    try {
      const body = await decompressed;
      return body && !this.#hold(share, body.length) ? 'busy' : body;
    } catch (error) {
      return codeOf(error) === 'ERR_BUFFER_TOO_LARGE' ? 'too_large' : undefined;
    }
  }

  /** The request is answered. */
  release(share: Share): void {
    this.#held -= share.bytes;
  }

  /** Returns whether there is room. */
  #hold(share: Share, bytes: number): boolean {
    share.bytes += bytes;
    this.#held += bytes;
    return this.#held <= BUDGET || share.bytes <= ALWAYS_READ;
  }
}
