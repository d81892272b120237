import type { SiteStatus } from '../../common/site-status.ts';
import { deadOf, liveOf } from '../../common/stomp/conventions.ts';
import { printable } from '../../common/text.ts';
import { formatDuration } from '../../common/units.ts';
import { print, printJson, printTable } from '../output.ts';
import { explained, type Options, supervisorOf } from './client.ts';

export default explained(async (options: Options): Promise<void> => {
  const status = await supervisorOf(options).json<SiteStatus>('/status');
  if (options.json) return printJson(status);

  const { endpoints, queues, broker } = status;
  printTable([
    ['ENDPOINT', 'STATE', 'QUEUE', 'SERVICE', 'RATE', 'MOVED', 'WHY'],
    ...endpoints.map(({ name, state, queues: names, service, rate, counts, reason }) => {
      return [
        name,
        state,
        names?.join(),
        service,
        `${rate.toFixed(1)}/s`,
        counts && counts.published + counts.delivered,
        state === 'running' ? '' : reason,
      ];
    }),
  ]);
  const live = [...new Set(queues.map(({ name }) => liveOf(name)))].sort().map((name) => {
    const [queue, dead] = [name, deadOf(name)].map((wanted) => queues.find((found) => found.name === wanted));
    return [
      name,
      queue?.depth ?? 0,
      queue?.depth ? formatDuration(queue.oldestAgeSeconds * 1000) : undefined,
      queue?.consumers ?? 0,
      dead?.depth ?? 0,
    ];
  });
  if (live.length > 0) {
    print();
    printTable([['QUEUE', 'WAITING', 'OLDEST', 'READERS', 'PARKED'], ...live]);
  }
  const remarks = [
    status.problem,
    broker.problem && `Backlogs are unknown: ${broker.problem}.`,
    broker.diskFull && "The broker's disk is full, so it refuses new messages.",
    !broker.builtIn && 'Backlogs are shown only for the built-in broker.',
    ...endpoints.flatMap(({ name, state, problems }) =>
      problems.slice(state === 'misconfigured' ? 1 : 0).map((problem) => `${name} has bad settings: ${problem}`),
    ),
  ];
  for (const remark of remarks) if (remark) print(`\n${printable(remark)}`);
});
