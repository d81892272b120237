import { isUtf8 } from 'node:buffer';
import { formatSize, KiB } from '../units.ts';
import { type Frame, quoted, StompError, type Version } from './frame.ts';
import { unescapeHeader } from './headers.ts';

export const MAX_HEAD_SIZE = 64 * KiB;
const MAX_HEADERS = 128;

const NUL = 0;
const LF = 10;
const CR = 13;
const COLON = 58;
const EMPTY: Buffer = Buffer.alloc(0);

/** Bytes that arrive in pieces. It copies them, so that a flood of tiny pieces costs no more than their sum. */
class Spill {
  #bytes = EMPTY;
  length = 0;

  /** Room grows with what has arrived, and never past `limit`. */
  add(piece: Buffer, limit: number): void {
    const needed = this.length + piece.length;
    if (needed > this.#bytes.length) {
      const grown = Buffer.allocUnsafe(Math.min(limit, needed * 4));
      this.#bytes.copy(grown, 0, 0, this.length);
      this.#bytes = grown;
    }
    this.length += piece.copy(this.#bytes, this.length);
  }

  /** Everything so far with `last` after it. Leaves the spill empty. */
  finish(last: Buffer): Buffer {
    if (this.length === 0) return last;
    this.add(last, this.length + last.length);
    const whole = this.#bytes.subarray(0, this.length);
    this.#bytes = EMPTY;
    this.length = 0;
    return whole;
  }
}

/**
 * Cuts a byte stream into frames, wherever it was split. `push` a chunk, then call `next` until it
 * returns undefined. After a StompError the stream cannot be read any further.
 */
export class FrameParser {
  /** Both apply from the next frame on. */
  version: Version = '1.2';
  maxBodySize: number;

  readonly #lenient: boolean;
  readonly #maxHeadSize: number;
  readonly #spill = new Spill();
  #chunk = EMPTY;
  #at = 0;
  /** What the head's current line holds so far. */
  #line: 'nothing' | 'cr' | 'text' = 'nothing';
  /** The frame whose head is read and whose body is not. */
  #frame: Frame | undefined;
  #contentLength: number | undefined;

  /** A client is lenient, since a flaw in one message's headers must not keep it from its queue. */
  constructor(maxBodySize: number, { lenient = false } = {}) {
    this.#lenient = lenient;
    this.#maxHeadSize = lenient ? 16 * MAX_HEAD_SIZE : MAX_HEAD_SIZE;
    this.maxBodySize = maxBodySize;
  }

  push(chunk: Buffer): void {
    this.#chunk = chunk;
    this.#at = 0;
  }

  next(): Frame | undefined {
    try {
      if (!this.#frame) this.#readHead();
      const frame = this.#frame;
      if (frame && this.#readBody(frame)) {
        this.#frame = undefined;
        return frame;
      }
      this.#chunk = EMPTY;
      this.#at = 0;
      return undefined;
    } catch (error) {
      if (error instanceof StompError) error.receipt = this.#frame?.headers.get('receipt');
      throw error;
    }
  }

  #readHead(): void {
    const chunk = this.#chunk;
    let start = this.#at;
    // Line ends between frames are heart-beats.
    if (this.#spill.length === 0) while (chunk[start] === LF || chunk[start] === CR) start++;

    const stop = Math.min(chunk.length, start + this.#maxHeadSize - this.#spill.length);
    let line = this.#line;
    for (let at = start; at < stop; at++) {
      const byte = chunk[at] as number;
      if (byte > CR) line = 'text';
      else if (byte === LF && line !== 'text') {
        this.#at = at + 1;
        this.#line = 'nothing';
        this.#parseHead(this.#spill.finish(chunk.subarray(start, at + 1)));
        return;
      } else if (byte === LF) line = 'nothing';
      else if (byte === NUL)
        this.#refuseHead(start, at, 'the frame ends before the blank line that follows its headers');
      else line = byte === CR && line === 'nothing' ? 'cr' : 'text';
    }
    if (stop < chunk.length)
      this.#refuseHead(start, stop, `the headers are larger than ${formatSize(this.#maxHeadSize)}`);
    this.#line = line;
    this.#spill.add(chunk.subarray(start), this.#maxHeadSize);
  }

  /** Reads the whole lines of a head that has no proper end, for the sake of its `receipt`. */
  #refuseHead(start: number, end: number, problem: string): never {
    const text = this.#spill.finish(this.#chunk.subarray(start, end)).toString();
    this.#parseLines(text.slice(0, text.lastIndexOf('\n') + 1));
    throw new StompError(problem);
  }

  #parseHead(head: Buffer): void {
    const text = head.toString();
    const problem = this.#parseLines(text);
    if (problem && !this.#lenient) throw problem;
    if (!this.#lenient && text.includes('\ufffd') && !isUtf8(head))
      throw new StompError('the headers are not valid UTF-8');

    const length = this.#frame?.headers.get('content-length');
    if (length !== undefined && !/^ *\d+ *$/.test(length)) {
      throw new StompError(`content-length must be a number of bytes, not ${quoted(length)}`);
    }
    this.#contentLength = length === undefined ? undefined : Number(length);
    this.#checkBodySize(this.#contentLength ?? 0);
  }

  /** Starts the frame. Reads on past a bad line, since the ERROR needs the `receipt`, and returns the first problem. */
  #parseLines(text: string): StompError | undefined {
    let end = text.indexOf('\n');
    const crlf = text.charCodeAt(end - 1) === CR;
    const command = text.slice(0, crlf ? end - 1 : end);
    const headers = new Map<string, string>();
    this.#frame = { command, headers, body: EMPTY };
    // Before 1.2 a CR belongs to the value, unless the client plainly ends its lines with one.
    const dropCr = crlf || this.version === '1.2';
    const escapes = !text.includes('\\') || /^(CONNECT|CONNECTED|STOMP)$/.test(command) ? '1.0' : this.version;

    let problem: StompError | undefined;
    for (let count = 1; ; count++) {
      const start = end + 1;
      end = text.indexOf('\n', start);
      const endsInCr = text.charCodeAt(end - 1) === CR;
      if (end - start <= (endsInCr ? 1 : 0)) return problem;
      let colon = start;
      while (colon < end && text.charCodeAt(colon) !== COLON) colon++;
      if (count > MAX_HEADERS) problem ??= new StompError(`the frame has more than ${MAX_HEADERS} headers`);
      if (colon === start || colon === end) problem ??= new StompError(`header ${count} is not written as name:value`);
      else if (!problem || this.#lenient || text.startsWith('receipt:', start)) {
        try {
          const name = unescapeHeader(text.slice(start, colon), escapes);
          const value = unescapeHeader(text.slice(colon + 1, dropCr && endsInCr ? end - 1 : end), escapes);
          if (!headers.has(name)) headers.set(name, value);
        } catch (error) {
          problem ??= error as StompError;
        }
      }
    }
  }

  #readBody(frame: Frame): boolean {
    const chunk = this.#chunk;
    const start = this.#at;
    const length = this.#contentLength;
    const nul = length === undefined ? chunk.indexOf(NUL, start) : start + length - this.#spill.length;
    const whole = nul >= 0 && nul < chunk.length;
    const end = whole ? nul : chunk.length;
    this.#checkBodySize(this.#spill.length + end - start);
    const piece = start === end ? EMPTY : chunk.subarray(start, end);
    if (!whole) {
      this.#spill.add(piece, length ?? this.maxBodySize);
      return false;
    }
    if (chunk[nul] !== NUL) throw new StompError(`content-length is ${length}, but no NUL follows that many bytes`);
    frame.body = this.#spill.finish(piece);
    this.#at = nul + 1;
    return true;
  }

  #checkBodySize(size: number): void {
    if (size > this.maxBodySize)
      throw new StompError(`the body is larger than the limit of ${formatSize(this.maxBodySize)}`);
  }
}
