import { expect, test } from 'vitest';
import { answering, sourceOf } from '../calls/support.ts';

test.each([
  ['transform', '() => false', /^Obstacle: .*no document/],
  ['transform', '() => new Response("a")', /^Obstacle: .*a Response/],
  ['transform', '() => new ArrayBuffer(8)', /^Obstacle: .*ArrayBuffer/],
  ['transform', '() => ({ lines: [Promise.resolve(1)] })', /^Obstacle: .*Promise.*Await/],
  ['transform', '() => ({ prices: new Map([["a", 1]]) })', /^Obstacle: .*Map/],
  ['put', '() => new Error("disk full")', /^Outage: .*disk full/],
])('the %s hook %s delivers nothing', async (name, hook, outcome) => {
  const target = await answering('', {}, { 'hooks.mjs': `export const ${name} = ${hook};` });
  expect(await target.put()).toMatch(outcome);
  expect(target.requests).toEqual([]);
});

test('a pop hook whose params are undefined blocks', async () => {
  const files = { 'hooks.mjs': 'export const pop = () => [{ fifo_id: 1, params: {}.paylod }];' };
  expect(await (await sourceOf({}, {}, files)).collect(true)).toMatch(/^Obstacle: .*record 1 with undefined params/);
});

test.each([
  ['call("POST /", data)', { error: 'locked' }, /^Refusal: .*reported a failure.*locked/],
  ['call("POST /", data)', { id: 1, status: 'failed' }, /^delivered/],
  ['call("POST /", data).then(() => true)', { error: 'locked' }, /^delivered/],
])('a put hook that returns %s, answered with %j, gives %s', async (returned, reply, outcome) => {
  const target = await answering(reply, {}, { 'hooks.mjs': `export const put = ({ data }, { call }) => ${returned};` });
  expect(await target.put({ status: 'failed' })).toMatch(outcome);
});
