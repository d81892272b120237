import { existsSync, readFileSync } from 'node:fs';
import { dirname, isAbsolute, join, normalize, sep } from 'node:path';
import { isDeadQueue, queueName } from '../../../common/contracts/conventions.ts';
import { classicOperation, UNDECIDED_RESULT } from '../../../common/settings/calls.ts';
import { isKnown } from '../../../common/settings/catalogue.ts';
import type { Setting } from '../../../common/settings/declaration.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { endpointSchema } from '../../../common/settings/endpoint.ts';
import type { NoticeSettings } from '../../../common/settings/notices.ts';
import type { Variables } from '../../../common/settings/variables.ts';
import type { Hooks } from '../../../services/adapter/tools.ts';
import { isVoid, portInWsdlFile } from '../../../services/adapter/tools.ts';
import { namedFile } from '../../settings/named-files.ts';
import { profilesOfSite } from '../../settings/site-profile.ts';

export interface InspectedEndpoint {
  name: string;
  file: string;
  variables: Variables;
  /** Absent if they cannot be read. */
  settings?: EndpointSettings;
  /** Absent if they do not load. */
  hooks?: Hooks;
  /** Whether nothing was found that keeps it from starting. */
  sound?: boolean;
}

/** Names in a file that are no settings. One that is meant for ours is a problem instead. */
export function nameWarnings(variables: Variables): string[] {
  const warnings: string[] = [];
  for (const [name, { origin, flaw }] of variables) {
    const isOurs = name.startsWith('AES_') || isKnown(name) || isKnown(`AES_${name.toUpperCase()}`);
    if (origin && !flaw && !isOurs)
      warnings.push(`${origin.file}:${origin.line}: ${name} is no setting, and is ignored.`);
  }
  return warnings;
}

/** Compose must pass a profile on, and give it a project of its own. */
export function composeWarnings(site: string): string[] {
  const [file, variables] = [join(site, 'docker-compose.yml'), join(site, '.env')];
  if (profilesOfSite(site).length === 0 || !existsSync(file)) return [];
  const heedsProfile = (path: string): boolean =>
    existsSync(path) && readFileSync(path, 'utf8').includes('AES_PROFILE');
  const remedy = 'Move any such file away, and "aes init" writes a new one.';
  if (!heedsProfile(file)) return [`${file} ignores AES_PROFILE, and always starts production. ${remedy}`];
  if (heedsProfile(variables)) return [];
  return [`${variables} names no project for a profile, which would replace production's containers. ${remedy}`];
}

/** A schedule that nothing would follow. */
export function backupWarnings(site: Variables): string[] {
  if (!site.get('AES_BACKUP_EVERY')?.value || !site.get('AES_BROKER_URL')?.value) return [];
  return [
    "AES_BACKUP_EVERY backs up only the built-in broker. For the one at AES_BROKER_URL, use that broker's tools.",
  ];
}

/** Settings of the history that nothing would follow. */
export function historyWarnings(endpoints: InspectedEndpoint[], site: Variables): string[] {
  const age = site.get('AES_HISTORY')?.value;
  const warnings: string[] = [];
  if (!age && site.get('AES_HISTORY_SIZE')?.value)
    warnings.push('AES_HISTORY_SIZE has no effect without AES_HISTORY. Set that too, such as AES_HISTORY=7d.');
  if (age && site.get('AES_TRACE_SIZE')?.value)
    warnings.push('AES_TRACE_SIZE has no effect with AES_HISTORY, whose size is AES_HISTORY_SIZE. Remove one.');
  for (const { variables } of endpoints) {
    const { value, origin } = variables.get('AES_HISTORY') ?? {};
    if (!value || !origin || value === age) continue;
    warnings.push(
      `${origin.file}:${origin.line}: AES_HISTORY has no effect here, since the site has one history. Set it in aes.env.`,
    );
  }
  return warnings;
}

/** Queues that lack one of their two ends. An endpoint with a problem counts as far as its queue can be read. */
export function queueWarnings(endpoints: InspectedEndpoint[]): string[] {
  const { AES_DIRECTION, AES_QUEUE, AES_REPLY_QUEUE, AES_ENABLED } = endpointSchema.settings;
  const queues = new Map<string, Record<'outbound' | 'inbound', string[]>>();
  for (const { name, variables } of endpoints) {
    const read = <T>(key: string, { type }: Setting<T>): T | undefined =>
      type.safeParse(variables.get(key)?.value).data;
    const direction = read('AES_DIRECTION', AES_DIRECTION);
    if (!direction || read('AES_ENABLED', AES_ENABLED) === false) continue;
    const attach = (queue: string, end: 'outbound' | 'inbound'): void => {
      const ends = queues.get(queue) ?? { outbound: [], inbound: [] };
      ends[end].push(name);
      queues.set(queue, ends);
    };
    for (const queue of read('AES_QUEUE', AES_QUEUE) ?? []) attach(queue, direction);
    const replyQueue = read('AES_REPLY_QUEUE', AES_REPLY_QUEUE);
    if (replyQueue && direction === 'inbound') attach(replyQueue, 'outbound');
  }
  return [...queues].flatMap(([queue, { outbound, inbound }]) => {
    const name = queueName(queue);
    if (inbound.length === 0) {
      return `nobody reads the queue ${name}, which ${outbound.join(', ')} fills. Add or enable an inbound endpoint, unless its reader is elsewhere.`;
    }
    if (outbound.length > 0 || isDeadQueue(queue)) return [];
    return `nobody fills the queue ${name}, which ${inbound.join(', ')} reads. Add or enable an outbound endpoint, unless its sender is elsewhere.`;
  });
}

/** Endpoints whose silence nobody would be told of. */
export function expectationWarnings(endpoints: InspectedEndpoint[], site: NoticeSettings | undefined): string[] {
  if (!site || site.AES_NOTIFY_URL || site.AES_NOTIFY_MAIL) return [];
  return endpoints
    .filter(({ settings }) => settings?.AES_EXPECT_EVERY !== undefined)
    .map(({ file }) => `${file}: AES_EXPECT_EVERY tells nobody. Set AES_NOTIFY_URL or AES_NOTIFY_MAIL in aes.env.`);
}

/** Files that work with `aes up`, but that an endpoint's container cannot see. */
export function fileWarnings(endpoint: InspectedEndpoint | undefined): string[] {
  if (!endpoint?.settings) return [];
  const { file, variables } = endpoint;
  return Object.keys(endpointSchema.settings).flatMap((name) => {
    const path = namedFile(name, variables.get(name)?.value ?? '');
    if (!path || !(isAbsolute(path) || normalize(path).startsWith(`..${sep}`))) return [];
    return `${file}: a container will not find ${path} (${name}). For Docker, keep it in ${dirname(file)} and use a relative path.`;
  });
}

/** A put or mark by a SOAP operation that is not the classic one, with no setting that says what success is. */
export async function resultWarnings({ file, settings, hooks }: InspectedEndpoint): Promise<string[]> {
  if (settings?.AES_PROTOCOL !== 'soap') return [];
  const call = settings.AES_DIRECTION === 'inbound' ? 'PUT' : 'MARK';
  const operation = settings[`AES_${call}_OPERATION`];
  const result = settings[`AES_${call}_RESULT`] ?? UNDECIDED_RESULT;
  const isClassic = operation === classicOperation(call, settings.AES_INTERFACE ?? '');
  const hasHook = call === 'PUT' ? hooks?.put : hooks?.mark;
  if (!operation || isClassic || hasHook || result !== UNDECIDED_RESULT) return [];

  const port = await portInWsdlFile(settings, operation);
  if (port && isVoid(port.binding(operation))) return [];
  return [
    `${file}: nothing says which answer of ${operation} is a success, so any but OK blocks the endpoint. ` +
      `Set AES_${call}_RESULT to a test such as status = "accepted", or to true if every failure is a fault.`,
  ];
}
