import { expect, test } from 'vitest';
import { DAY, HOUR } from '../../../common/units.ts';
import { Episodes } from '../../../supervisor/notices/rule/episodes.ts';
import { SiteWatch } from '../../../supervisor/notices/rule/site-watch.ts';
import { timingOf } from '../../../supervisor/notices/rule/timing.ts';
import { Unsent } from '../../../supervisor/notices/rule/unsent.ts';

const SECOND = 1000;
const MINUTE = 60 * SECOND;

const view = (name, direction) => ({
  name,
  direction,
  queues: ['orders'],
  state: 'running',
  counts: {},
  problems: [],
  restarts: { exited: 0, hung: 0 },
});

/** The rule with its default times, on a clock of its own. `pass` returns the notices of that time. */
function watched({ runtime = 'process', builtIn = true } = {}) {
  const timing = timingOf(10 * MINUTE, runtime);
  const [out, end] = [view('out', 'outbound'), view('in', 'inbound')];
  const [queue, dead] = ['orders', 'orders.dead'].map((name) => ({ name, depth: 0, consumers: 1 }));
  const site = { broker: { builtIn }, endpoints: [out, end], queues: builtIn ? [queue, dead] : [] };
  let [watch, episodes, unsent] = [new SiteWatch(timing.patience), new Episodes(timing), new Unsent(timing)];
  let now = Date.UTC(2030, 0);
  return {
    site,
    out,
    end,
    queue,
    dead,
    time: () => new Date(now).toISOString(),
    emptied: (name) => watch.emptied(name),
    pass(ms, eachLook = () => {}) {
      const notices = [];
      for (const until = now + ms; now < until; now += timing.betweenLooks) {
        eachLook();
        for (const news of episodes.note(watch.look(site, now), now)) unsent.add(news);
        const due = unsent.due(now);
        if (!due) continue;
        notices.push(
          due.map(({ matter, change, trouble }) => `${matter} ${change === 'raised' ? trouble.kind : change}`),
        );
        unsent.sent(due);
      }
      return notices;
    },
    restart(away = 0) {
      const kept = JSON.parse(JSON.stringify({ ...watch.watched, told: episodes.told, news: unsent.news }));
      watch = new SiteWatch(timing.patience, kept);
      episodes = new Episodes(timing, kept.told);
      unsent = new Unsent(timing, kept.news);
      now += away;
    },
  };
}

test.for(['blocked', 'down', 'waiting'])('%s is told once, across restarts, and once when it is over', (state) => {
  const { end, pass, restart } = watched();
  end.state = state;
  expect(pass(11 * MINUTE)).toEqual([[`state:in ${state}`]]);
  restart(HOUR);
  for (const step of ['starting', 'running', 'waiting', state]) {
    end.state = step;
    expect(pass(step === state ? HOUR : 6 * SECOND)).toEqual([]);
  }
  restart();
  end.state = 'running';
  expect(pass(MINUTE)).toEqual([['state:in over']]);
  restart();
  expect(pass(HOUR)).toEqual([]);
});

test('short waits never add up to a long one', () => {
  const { end, pass } = watched();
  for (let round = 0; round < 5; round++) {
    end.state = 'waiting';
    expect(pass(9 * MINUTE)).toEqual([]);
    end.state = 'running';
    expect(pass(2 * SECOND)).toEqual([]);
  }
});

test('a wait that turns into a block is told again, and has one end', () => {
  const { end, pass } = watched();
  const notices = ['waiting', 'blocked', 'waiting', 'running'].flatMap((state) => {
    end.state = state;
    return pass(11 * MINUTE);
  });
  expect(notices).toEqual([['state:in waiting'], ['state:in blocked'], ['state:in over']]);
});

test.for([10 * SECOND, MINUTE, 5 * MINUTE])('a day of flapping every %i ms takes at most five notices', (period) => {
  const { end, pass } = watched();
  const notices = [];
  for (let round = 0; round < DAY / period; round++) {
    end.state = round % 2 ? 'running' : 'blocked';
    notices.push(...pass(period));
  }
  expect(notices.length).toBeLessThanOrEqual(5);
  expect(notices.at(-1)).toEqual(['state:in blocked']);
  expect(pass(HOUR)).toEqual([['state:in over']]);
});

test('a pause and a stop raise nothing: no backlog, no silence, and none at once after them', () => {
  const { out, end, queue, pass } = watched();
  Object.assign(out, { state: 'stopped', expectEvery: HOUR, problems: ['a mistake'] });
  Object.assign(end, { state: 'paused', expectEvery: HOUR });
  Object.assign(queue, { depth: 9, oldestAgeSeconds: 9000 });
  expect(pass(3 * HOUR)).toEqual([]);
  Object.assign(out, { state: 'running', problems: [] });
  end.state = 'running';
  expect(pass(9 * MINUTE)).toEqual([]);
  expect(pass(2 * MINUTE)).toEqual([['backlog:orders backlog']]);
});

test('pausing a blocked endpoint does not say that it runs again', () => {
  const { end, pass } = watched();
  end.state = 'blocked';
  pass(MINUTE);
  end.state = 'paused';
  expect(pass(HOUR)).toEqual([]);
});

test.for([
  ['process', 10 * SECOND],
  ['external', 100 * SECOND],
])('an ordinary restart under the %s runtime raises nothing', ([runtime, away]) => {
  const { site, end, pass } = watched({ runtime });
  for (const state of ['running', 'stopping', 'down', 'starting', 'running']) {
    end.state = state;
    site.broker.problem = state === 'down' ? 'refused' : undefined;
    expect(pass(away)).toEqual([]);
  }
});

test('one crash is not told, but an endpoint that keeps crashing is, even if it is never seen down', () => {
  const { end, pass } = watched();
  pass(MINUTE);
  const crash = () => {
    end.restarts.exited++;
    return pass(2 * MINUTE);
  };
  expect([crash(), crash(), crash(), crash()]).toEqual([[], [], [['state:in down']], []]);
  expect(pass(HOUR)).toEqual([['state:in over']]);
});

test('a burst is one notice, and so is its end', () => {
  const { site, out, end, dead, pass } = watched();
  end.state = 'blocked';
  pass(2 * SECOND);
  out.state = 'blocked';
  site.broker.diskFull = true;
  expect(pass(MINUTE, () => dead.depth++).map((news) => news.toSorted())).toEqual([
    ['disk disk-full', 'parked:orders parked', 'state:in blocked', 'state:out blocked'],
  ]);
  [end.state, out.state, site.broker.diskFull, dead.depth] = ['running', 'running', false, 0];
  expect(pass(MINUTE).map((news) => news.length)).toEqual([4]);
});

test.for([true, false])('an absent broker is told as itself, not for each endpoint (built in: %s)', (builtIn) => {
  const { site, dead, pass } = watched({ builtIn });
  dead.depth = 1;
  pass(MINUTE);
  const { queues } = site;
  if (builtIn) Object.assign(site, { queues: [], broker: { builtIn, problem: 'refused' } });
  for (const end of site.endpoints) Object.assign(end, { state: 'waiting', cause: 'broker-away' });
  expect(pass(HOUR)).toEqual([['broker broker-away']]);
  Object.assign(site, { queues, broker: { builtIn } });
  for (const end of site.endpoints) Object.assign(end, { state: 'running', cause: undefined });
  expect(pass(HOUR)).toEqual([['broker over']]);
});

test('further parks are told at growing intervals, and only if there are any', () => {
  const { dead, pass, restart } = watched();
  dead.depth = 2;
  expect(pass(HOUR)).toEqual([['parked:orders parked']]);
  restart();
  dead.depth = 1;
  expect(pass(HOUR)).toEqual([]);
  dead.depth = 2;
  expect(pass(MINUTE)).toEqual([['parked:orders more']]);
  expect(pass(DAY, () => dead.depth++)).toEqual(Array(8).fill(['parked:orders more']));
});

test('on another broker, parks are known from the endpoints, and are over when a replay leaves none', () => {
  const { end, pass, restart, emptied, time } = watched({ builtIn: false });
  end.lastParked = { at: time(), cause: 'refused' };
  expect(pass(MINUTE)).toEqual([['parked:orders parked']]);
  restart();
  expect(pass(HOUR)).toEqual([]);
  end.lastParked = undefined;
  expect(pass(HOUR)).toEqual([]);
  end.lastParked = { at: time(), cause: 'refused' };
  expect(pass(MINUTE)).toEqual([['parked:orders more']]);
  emptied('orders.dead');
  expect(pass(HOUR)).toEqual([['parked:orders over']]);
});

test('a silence is counted from the last message, whatever restarts or polls in between', () => {
  const { out, pass, restart, time } = watched();
  out.expectEvery = 3 * HOUR;
  pass(2 * HOUR);
  out.lastMovedAt = time();
  expect(pass(HOUR)).toEqual([]);
  restart(HOUR);
  Object.assign(out, { state: 'starting', lastMovedAt: undefined, counts: undefined, expectEvery: undefined });
  pass(MINUTE);
  Object.assign(out, { state: 'running', counts: {}, expectEvery: 3 * HOUR });
  const poll = () => Object.assign(out, { lastSuccessAt: time() });
  expect(pass(58 * MINUTE, poll)).toEqual([]);
  expect(pass(2 * MINUTE, poll)).toEqual([['quiet:out quiet']]);
  out.lastMovedAt = time();
  expect(pass(MINUTE)).toEqual([['quiet:out over']]);
});

test('bad settings are told also while the old ones run, and a removed endpoint ends its trouble', () => {
  const { site, end, pass } = watched();
  end.problems = ['a mistake'];
  expect(pass(MINUTE)).toEqual([['settings:in misconfigured']]);
  site.endpoints.pop();
  expect(pass(HOUR)).toEqual([['settings:in gone']]);
});

test('a failing channel is tried ever more rarely, and keeps the last beginning and end of each matter', () => {
  const unsent = new Unsent(timingOf(10 * MINUTE, 'process'));
  for (const change of ['raised', 'over', 'raised', 'over']) unsent.add({ matter: 'a', change, at: 0 });
  const attempts = [];
  for (let now = 0; now < HOUR; now += SECOND) {
    if (!unsent.due(now)) continue;
    attempts.push(now);
    unsent.failed(now);
  }
  expect(attempts[1] - attempts[0]).toBeLessThanOrEqual(5 * SECOND);
  expect(attempts.at(-1) - attempts.at(-2)).toBeGreaterThanOrEqual(4 * MINUTE);
  expect(attempts.at(-1)).toBeGreaterThanOrEqual(55 * MINUTE);
  const underWay = unsent.news;
  expect(underWay.map(({ change }) => change)).toEqual(['raised', 'over']);
  unsent.add({ matter: 'b', change: 'raised', at: HOUR });
  unsent.sent(underWay);
  expect(unsent.news).toMatchObject([{ matter: 'b' }]);
});
