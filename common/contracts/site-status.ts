import { ENDPOINT_STATES, type EndpointStatus } from './endpoint-status.ts';
import type { HistoryStatus } from './history-api.ts';
import type { BackupStatus, QueueStatus } from './queue-api.ts';

/** An endpoint's own states, and those in which it cannot speak for itself. */
export const SUPERVISED_STATES = [...ENDPOINT_STATES, 'stopped', 'down', 'misconfigured'] as const;
export type SupervisedState = (typeof SUPERVISED_STATES)[number];

/** An endpoint as the supervisor sees it. */
export interface EndpointView extends Partial<Omit<EndpointStatus, 'state' | 'paused'>> {
  name: string;
  state: SupervisedState;
  reason: string;
  /** The reason without any text of a message, an answer or a file. */
  summary: string;
  paused: boolean;
  /** What is wrong with its folder. An earlier version may still be running. */
  problems: string[];
  /** Messages a second. */
  rate: number;
  restarts: Record<'exited' | 'hung' | 'changed' | 'operator', number>;
}

export interface EndpointDetail extends EndpointView {
  chart: number[];
  settings: Record<string, string | number | boolean | string[]>;
}

export type EndpointAction = 'start' | 'stop' | 'restart' | 'pause' | 'resume' | 'wake' | 'park';

/** One way by which notices go. */
export interface ChannelStatus {
  channel: 'webhook' | 'mail';
  /** What it has yet to tell. */
  waiting: number;
  /** Why the last attempt failed. */
  problem?: string;
  lastSentAt?: string;
}

/** What became of a test notice by one channel. It may be sent and have a problem, if only some recipients got it. */
export interface TestResult extends Pick<ChannelStatus, 'channel' | 'problem'> {
  to: string;
  sent: boolean;
}

export interface SiteStatus {
  runtime: 'process' | 'docker' | 'external';
  profile?: string;
  /** Why the site's folder cannot be read. */
  problem?: string;
  broker: { builtIn: boolean; diskFull?: boolean; backups?: BackupStatus; problem?: string };
  endpoints: EndpointView[];
  queues: QueueStatus[];
  /** Absent unless notices are set. */
  notices?: ChannelStatus[];
  history?: Pick<HistoryStatus, 'contents' | 'problem'>;
}

export interface LogLine {
  time: string;
  level: string;
  name: string;
  msg: string;
  number: number;
}

export interface LogPage {
  entries: LogLine[];
  next: number;
  /** Why some lines after the cursor are missing. */
  gap?: string;
}

export interface TracePage {
  events: { time: string; endpoint: string; event: string; id: string; msg: string }[];
  total: number;
  next?: number;
}
