import { Header } from '../../common/contracts/conventions.ts';
import type { Position } from '../../common/contracts/endpoint-status.ts';
import type { MessagePage, StoredMessageView } from '../../common/contracts/queue-api.ts';
import type { EndpointDetail, EndpointView, SiteStatus, TracePage } from '../../common/contracts/site-status.ts';

// What a viewer gets of each answer. Ids and business keys are not text: they are how a viewer asks.

/** Every field must be named, so that one which is added later does not compile until it is judged here. */
type Judged<T> = { [Field in keyof Required<T>]: T[Field] };

const WITHHELD = 'an operator can read the details';

const PLAIN_HEADERS: string[] = [
  Header.id,
  Header.key,
  Header.publishedAt,
  Header.parkedAt,
  Header.parkedBy,
  Header.attempts,
  Header.replayedAt,
  Header.editedFrom,
  Header.resentFrom,
  Header.inReplyTo,
];

export function statusWithoutText(status: SiteStatus): SiteStatus {
  return {
    ...endpointsWithoutText(status),
    problem: status.problem && `the site's folder cannot be read; ${WITHHELD}`,
  };
}

export function endpointsWithoutText<Page extends { endpoints: EndpointView[] }>(page: Page): Page {
  return { ...page, endpoints: page.endpoints.map(endpointWithoutText) };
}

function endpointWithoutText(view: EndpointView): Judged<EndpointView> {
  return {
    name: view.name,
    direction: view.direction,
    queues: view.queues,
    replyQueue: view.replyQueue,
    service: view.service,
    state: view.state,
    reason: view.summary,
    summary: view.summary,
    cause: view.cause,
    since: view.since,
    holding: view.holding,
    paused: view.paused,
    counts: view.counts,
    lastSuccessAt: view.lastSuccessAt,
    lastMovedAt: view.lastMovedAt,
    lastParked: view.lastParked,
    expectEvery: view.expectEvery,
    position: view.position && positionWithoutText(view.position),
    problems: view.problems.length > 0 ? [WITHHELD] : [],
    rate: view.rate,
    restarts: view.restarts,
  };
}

/** Settings hold templates and expressions, and with them whatever their author wrote there. */
export function detailWithoutText(detail: EndpointDetail): Judged<EndpointDetail> {
  return { ...endpointWithoutText(detail), chart: detail.chart, settings: {} };
}

/** The value is a field of a record, and warnings quote it. */
export function positionWithoutText({ value, behind, firstLoad, warnings }: Position): Judged<Position> {
  return {
    value: value === undefined ? undefined : '(hidden)',
    behind,
    firstLoad,
    warnings: warnings?.length ? [`records may be left out; ${WITHHELD}`] : warnings,
  };
}

export function messagesWithoutText({ messages, total, next }: MessagePage): Judged<MessagePage> {
  return { messages: messages.map(messageWithoutText), total, next };
}

function messageWithoutText({
  key,
  id,
  businessKey,
  storedAt,
  size,
  headers,
  parked,
}: StoredMessageView): Judged<StoredMessageView> {
  return {
    key,
    id,
    businessKey,
    storedAt,
    size,
    headers: Object.fromEntries(Object.entries(headers).filter(([name]) => PLAIN_HEADERS.includes(name))),
    preview: '',
    parked: parked && { ...parked, reason: parked.summary },
  };
}

export function traceWithoutText({ events, total, next }: TracePage): Judged<TracePage> {
  return {
    events: events.map(({ time, endpoint, event, id }) => ({ time, endpoint, event, id, msg: `${event} ${id}` })),
    total,
    next,
  };
}
