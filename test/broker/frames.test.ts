import fc from 'fast-check';
import { expect, test } from 'vitest';
import { StompError } from '../../common/stomp/frame.ts';
import { FrameParser } from '../../common/stomp/frame-parser.ts';

const SEEDED = { seed: 61613, numRuns: 400 };

function parse(bytes, cuts = [], version = '1.2') {
  const parser = Object.assign(new FrameParser(1024), { version });
  const edges = [0, ...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  const frames = [];
  try {
    for (let index = 1; index < edges.length; index++) {
      parser.push(bytes.subarray(edges[index - 1], edges[index]));
      for (let frame = parser.next(); frame; frame = parser.next())
        frames.push([frame.command, [...frame.headers], [...frame.body]]);
    }
  } catch (error) {
    if (!(error instanceof StompError)) throw error;
    frames.push('error');
  }
  return frames;
}

const text = (minLength) =>
  fc.string({ unit: fc.constantFrom('a', ' ', ':', '\\', '\n', '\r', 'c', 'n', 'é', '😀'), minLength });
const escaped = (written) =>
  written.replace(/[\\:\n\r]/g, (character) => `\\${{ '\\': '\\', ':': 'c', '\n': 'n', '\r': 'r' }[character]}`);
const cuts = fc.array(fc.nat(), { maxLength: 30 });

const frames = fc.array(
  fc
    .record({
      headers: fc.uniqueArray(fc.tuple(text(1), text(0)), { selector: ([name]) => name }),
      body: fc.uint8Array({ maxLength: 60 }),
      end: fc.constantFrom('\n', '\r\n'),
      beats: fc.nat(3),
      withLength: fc.boolean(),
    })
    .map(({ headers, body, end, beats, withLength }) => {
      const all = withLength || body.includes(0) ? [...headers, ['content-length', String(body.length)]] : headers;
      const head = ['SEND', ...all.map((pair) => pair.map(escaped).join(':')), '', ''].join(end);
      return {
        bytes: Buffer.concat([Buffer.from(end.repeat(beats) + head), body, Buffer.alloc(1)]),
        parsed: ['SEND', all, [...body]],
      };
    }),
  { maxLength: 5 },
);

test('frames come out as they went in, wherever the stream is split', () => {
  fc.assert(
    fc.property(frames, cuts, (sent, at) => {
      expect(parse(Buffer.concat(sent.map(({ bytes }) => bytes)), at)).toEqual(sent.map(({ parsed }) => parsed));
    }),
    SEEDED,
  );
});

test('damaged frames give a STOMP error or frames, and the same however they are split', () => {
  const damage = fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 10, 13, 57, 58, 92, 128, 255)), {
    minLength: 1,
    maxLength: 4,
  });
  let errors = 0;
  fc.assert(
    fc.property(frames, damage, cuts, fc.constantFrom('1.0', '1.1', '1.2'), (sent, changes, at, version) => {
      const bytes = Buffer.concat([...sent.map((frame) => frame.bytes), Buffer.from('\n')]);
      for (const [place, byte] of changes) bytes[place % bytes.length] = byte;
      const whole = parse(bytes, [], version);
      if (whole.at(-1) === 'error') errors++;
      expect(parse(bytes, at, version)).toEqual(whole);
    }),
    { ...SEEDED, numRuns: 3000 },
  );
  expect(errors).toBeGreaterThan(500);
});

test('random bytes never crash it', () => {
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 300, size: 'max' }), cuts, (bytes, at) => {
      expect(parse(Buffer.from(bytes), at)).toEqual(parse(Buffer.from(bytes)));
    }),
    SEEDED,
  );
});
