import type { ContentView, EventContents, ExchangeView, StoryEvent } from '../../../common/contracts/history-api.ts';
import { formatSize } from '../../../common/units.ts';
import { localTime, print, printableLines, printLines } from '../../output.ts';

export type FullEvent = StoryEvent & Partial<EventContents>;

/** Prints what each step carried, sent and was answered. */
export function printCalls(events: FullEvent[]): void {
  for (const { time, kind, endpoint, id, message, exchanges = [] } of events) {
    if (!message && exchanges.length === 0) continue;
    printLines('', `${localTime(time)}  ${kind}  ${endpoint}  ${id}`);
    if (message) {
      printLines('  message:');
      printBody('|', message.body);
    }
    for (const exchange of exchanges) printExchange(exchange);
  }
}

function printExchange({ call, request, answer, milliseconds }: ExchangeView): void {
  printLines(`  ${call}: ${request.method} ${request.url}`);
  printBody('>', request.body);
  printLines(`  answer: ${answer ? `HTTP ${answer.status}` : 'none'}, after ${Math.round(milliseconds)} ms`);
  printBody('<', answer?.body);
}

/** Each line gets the mark, so that no text can pass for a step or a call. */
function printBody(mark: string, body: ContentView | undefined): void {
  if (!body || body.size === 0) return;
  if (body.encoding) {
    printLines(`    (${formatSize(body.size)} that are not text; --json has them)`);
    return;
  }
  const lines = printableLines(body.text).trimEnd().split(/\r?\n/);
  print(lines.map((line) => `    ${mark} ${line}`).join('\n'));
  if (body.cut) printLines(`    (cut; the whole was ${formatSize(body.size)})`);
}
