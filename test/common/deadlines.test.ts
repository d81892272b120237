import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Deadlines } from '../../common/deadlines.ts';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

test('each wait expires at its own time, unless it has ended', () => {
  const [deadlines, began, expired] = [new Deadlines(100), performance.now(), []];
  const wait = (name) => deadlines.set(() => expired.push([name, performance.now() - began]));
  const inTime = wait('ended');
  vi.advanceTimersByTime(30);
  wait('second');
  vi.advanceTimersByTime(30);
  wait('third');
  inTime();
  vi.advanceTimersByTime(940);
  expect(vi.getTimerCount()).toBe(0);
  wait('after a rest');
  vi.runAllTimers();
  expect(expired).toEqual([
    ['second', 130],
    ['third', 160],
    ['after a rest', 1100],
  ]);
});

test('a wait that is set by an expiry expires too', () => {
  const [deadlines, expire] = [new Deadlines(100), vi.fn()];
  deadlines.set(() => deadlines.set(expire));
  vi.advanceTimersByTime(199);
  expect(expire).not.toHaveBeenCalled();
  vi.advanceTimersByTime(1);
  expect(expire).toHaveBeenCalledOnce();
});
