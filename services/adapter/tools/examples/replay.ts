import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import { EXAMPLES_FOLDER } from '../../../../common/settings/endpoint-folder.ts';
import { SettingsError } from '../../../../common/settings/variables.ts';
import { HttpClient } from '../../http/client.ts';
import { Mask } from '../../masking.ts';
import { loadDocuments } from '../../protocols/wsdl/documents.ts';
import { Wsdl } from '../../protocols/wsdl/wsdl.ts';
import { difference, matchesMasked } from './difference.ts';
import { ANY, type Body, type Example } from './example.ts';
import { bodyOf, comparable, comparableHeaders, linesOf } from './forms.ts';
import { type Endpoint, type PassOptions, type Result, runPass } from './pass.ts';
import { sandboxed } from './sandbox.ts';
import { type Made, Script } from './script.ts';

/** In the examples' folder, this stands in for a WSDL that is given by its URL. */
export const WSDL_COPY = 'service.wsdl';
const USUAL_NOW = '2025-01-01T12:00:00Z';

export interface Replay {
  script: Script;
  result: Result;
  mask: Mask;
  triedNetwork: boolean;
}

/** Runs an example with no network. Unless `goesOn` says otherwise, it goes as far as the example's calls do. */
export async function replay(endpoint: Endpoint, example: Example, goesOn?: PassOptions['goesOn']): Promise<Replay> {
  const mask = new Mask(endpoint.settings);
  const settings = withWsdlCopy(endpoint);
  const script = new Script(example.calls ?? [], settings, await wsdlOf(settings, mask), mask);
  const options: PassOptions = {
    mask,
    tap: (sent) => script.answer(sent),
    idPrefix: 'test',
    goesOn: goesOn ?? (() => script.left.length > 0),
  };
  const now = Date.parse(example.now ?? USUAL_NOW);
  return { script, mask, ...(await sandboxed(now, () => runPass({ ...endpoint, settings }, example, options))) };
}

function withWsdlCopy({ settings, folder }: Endpoint): EndpointSettings {
  const { AES_SERVICE_WSDL: url } = settings;
  if (!(url instanceof URL)) return settings;
  const copy = resolve(folder, EXAMPLES_FOLDER, WSDL_COPY);
  if (!existsSync(copy)) {
    const remedy = `Save it as ${join(EXAMPLES_FOLDER, WSDL_COPY)}, as "aes try --save" does`;
    throw new SettingsError([`${settings.AES_NAME}: its WSDL is a URL, and examples have no network. ${remedy}.`]);
  }
  return {
    ...settings,
    AES_SERVICE_WSDL: copy,
    AES_SERVICE_URL: settings.AES_SERVICE_URL ?? new URL(url.pathname, url),
  };
}

async function wsdlOf(settings: EndpointSettings, mask: Mask): Promise<Wsdl | undefined> {
  const { AES_SERVICE_WSDL: file } = settings;
  if (!file || settings.AES_PROTOCOL !== 'soap') return undefined;
  const offline = new Error('an example has no network. Put the file beside the WSDL, and import it from there');
  try {
    return new Wsdl(await loadDocuments(file, new HttpClient(settings, mask), AbortSignal.abort(offline)));
  } catch (error) {
    const cause = error === offline ? `the WSDL imports a URL, but ${offline.message}` : mask.describe(error);
    throw new SettingsError([`${settings.AES_NAME}: ${cause}.`]);
  }
}

/** Runs an example, and resolves to the lines of a diff. There are none if it passes. */
export async function differencesFrom(endpoint: Endpoint, example: Example): Promise<string[]> {
  const run = await replay(endpoint, example);
  const { script, mask } = run;
  if (script.flaw) return [`${script.flaw}.`];
  const lines = script.made.flatMap((made, place) => callDifferences(made, `call ${place + 1}`, run));
  const wentAstray = script.made.some(({ expected }) => !expected);
  if (!wentAstray) {
    lines.push(...difference('calls that were not made', [script.left.map(({ request }) => request), []], mask));
    if (!script.hasEnded) lines.push(...outcomeDifferences(example, run));
    lines.push(...messageDifferences(example, run));
  }
  if (run.triedNetwork) lines.push('a hook tried to use the network. Only context.call and fetch can be answered.');
  return lines;
}

function callDifferences(made: Made, name: string, { script, mask }: Replay): string[] {
  const { expected, request, sent } = made;
  if (!expected) {
    const next = script.left.slice(0, 1).map((call) => call.request);
    const heading = `${name}, ${sent.purpose.toLowerCase()}`;
    return difference(heading, [next, [request, ...(made.body === undefined ? [] : linesOf(made.body))]], mask);
  }
  const heading = `${name}, ${mask.apply(request)}`;
  const headers = { ...sent.request.headers, ...sent.given };
  const names = Object.keys(expected.headers ?? {});
  const fields = (values: Record<string, string> = {}): string[] =>
    names.filter((field) => Object.hasOwn(values, field)).map((field) => `${field}: ${values[field]}`);
  const lines = difference(`${heading}, headers`, [fields(expected.headers), fields(headers)], mask);
  if (expected.soapHeaders !== undefined) {
    const both = comparableHeaders(expected.soapHeaders, made.soapHeaders ?? '');
    lines.push(...difference(`${heading}, SOAP headers`, both, mask));
  }
  return [...lines, ...bodyDifferences(heading, expected.body, made.body ?? '', mask)];
}

function bodyDifferences(heading: string, expected: Body | undefined, actual: Body, mask: Mask): string[] {
  return expected === undefined || expected === ANY ? [] : difference(heading, comparable(expected, actual), mask);
}

function outcomeDifferences({ outcome = 'published', reason }: Example, { result, mask }: Replay): string[] {
  const expected = Array.isArray(outcome) ? outcome : result.outcomes.map(() => outcome);
  const lines = difference('outcome', [expected, result.outcomes], mask);
  if (lines.length > 0) return [...lines, ...result.reasons.map((words) => `+ ${words}`)];
  if (!reason || result.reasons.some((words) => matchesMasked(ANY + reason.trim() + ANY, words, mask))) return [];
  return difference('reason', [[reason], result.reasons], mask);
}

function messageDifferences({ published, keys, reply }: Example, { result, mask }: Replay): string[] {
  const bodies = result.published.map(({ body }) => bodyOf(body));
  const lines: string[] = [];
  for (let place = 0; published && place < Math.max(published.length, bodies.length); place++) {
    const heading = `published message ${place + 1}`;
    const [expected, actual] = [published[place], bodies[place]];
    if (expected === undefined) lines.push(...difference(heading, [[], linesOf(actual as Body)], mask));
    else if (actual === undefined) lines.push(...difference(heading, [linesOf(expected), []], mask));
    else lines.push(...bodyDifferences(heading, expected, actual, mask));
  }
  const actualKeys = result.published.map(({ key }) => key ?? 'null');
  if (keys) lines.push(...difference('keys', [keys.map(String), actualKeys], mask));
  return [...lines, ...bodyDifferences('reply', reply, bodyOf(result.reply ?? Buffer.alloc(0)), mask)];
}
