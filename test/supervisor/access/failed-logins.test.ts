import { expect, test } from 'vitest';
import { FailedLogins } from '../../../common/http/failed-logins.ts';
import { broker, shellAt } from '../../support/parts.ts';
import { supervisor } from './site.ts';

/** What each hold has come to before any timer can have run. */
function atOnce(holds) {
  return Promise.all(holds.map((hold) => Promise.race([hold, 'held'])));
}
const count = (list, wanted) => list.filter((each) => each === wanted).length;

test('an address has five free failures, few held answers, and does not slow another', async () => {
  const logins = new FailedLogins(60_000);
  const answers = await atOnce(Array.from({ length: 100 }, () => logins.hold('a')));
  expect([count(answers, true), count(answers, 'held'), count(answers, false)]).toEqual([5, 16, 79]);
  expect(await atOnce([logins.hold('b')])).toEqual([true]);
});

test('held answers and remembered addresses are bounded over all addresses', async () => {
  const logins = new FailedLogins(60_000);
  const answers = await atOnce(Array.from({ length: 3000 }, (_, index) => logins.hold(`a${index % 300}`)));
  expect(count(answers, 'held')).toBe(256);
  for (let index = 0; index < 10_000; index++) logins.hold(`b${index}`);
  expect(await atOnce([logins.hold('a0')])).toEqual([true]);
});

test.for([
  ['supervisor', supervisor],
  ['broker', broker],
])('the %s holds wrong tokens back, and meanwhile serves the right one from the same address', async ([, start]) => {
  const { url } = await start();
  const began = performance.now();
  const guess = async () => {
    const { status } = await shellAt(url, 'wrong').request('/api/v1/status');
    return { status, after: performance.now() - began };
  };
  const guesses = Array.from({ length: 60 }, guess);
  await Promise.any(guesses.map(async (each) => expect((await each).status).toBe(429)));
  expect(await shellAt(url).status()).toHaveProperty('part');
  const answers = await Promise.all(guesses);
  expect(answers.filter(({ status, after }) => status === 401 && after > 450).length).toBeGreaterThanOrEqual(14);
});
