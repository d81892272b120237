import { FatalError } from '../../../../common/lifecycle.ts';
import { printable } from '../../../../common/text.ts';
import { isObject } from '../../data/json.ts';
import { ANY, type Body, type Example, type ExampleCall } from './example.ts';
import { bodyOf } from './forms.ts';
import type { Endpoint } from './pass.ts';
import type { Recording } from './recording.ts';
import { replay } from './replay.ts';
import { maskedBody, maskedHeaders } from './secrets.ts';

/** What parts the words of JSON, XML and addresses. The padding of base64 belongs to its word. */
const BETWEEN_WORDS = /([\s<>"&?,]|=(?=[^=\s<"&]))/;

/**
 * Makes a recording into an example. What it expects is what the endpoint does offline, with stand-ins for its
 * secrets, so nothing that is made from a real secret gets into the file. What differs between two runs is `(any)`.
 */
export async function withExpectations(endpoint: Endpoint, recording: Recording): Promise<Example> {
  const first = await observed(endpoint, recording);
  return steady(first, await observed(endpoint, recording)) as Example;
}

async function observed(endpoint: Endpoint, { example, outcomes, mask: realMask }: Recording): Promise<Example> {
  // A mark is written down and never sent. A mark hook might find a way of its own, so it is not run.
  const { script, result, mask, triedNetwork } = await replay(endpoint, example, (step) => step === 'mark');
  const isInbound = endpoint.settings.AES_DIRECTION === 'inbound';
  const last = script.made.at(-1);
  const isAtMark = script.hasEnded && last?.sent.purpose === 'MARK';
  if (triedNetwork) throw unsaved('a hook uses the network in another way than by context.call or fetch');
  if (!isInbound && !outcomes) throw unsaved('a lookup is no GET and might write. If it only reads, add --lookups');
  const isAlike = script.hasEnded ? isAtMark || !outcomes : result.outcomes.join() === outcomes?.join();
  if (!isAlike || script.left.length > 0) {
    const words = script.hasEnded ? `it asks for ${mask.apply(last?.request ?? '')}` : result.reasons.join('; ');
    throw unsaved(`the run goes otherwise with its secrets masked and no network${words && `: ${words}`}`);
  }

  const masked = (body: Body): Body => maskedBody(maskedBody(body, mask), realMask);
  const calls = script.made.map(
    ({ request, headers = {}, soapHeaders, body, expected }): ExampleCall => ({
      request: masked(request) as string,
      headers: maskedHeaders(maskedHeaders(headers, mask) ?? {}, realMask),
      soapHeaders: soapHeaders ? masked(soapHeaders) : undefined,
      body: body === undefined ? undefined : masked(body),
      answer: expected?.answer,
    }),
  );
  const whole: Example = { ...example, calls: calls.length > 0 ? calls : undefined };
  const [outcome] = result.outcomes;
  if (!script.hasEnded && outcome !== 'published') {
    whole.outcome = result.outcomes.length > 1 ? result.outcomes : outcome;
    whole.reason = result.reasons[0] && (masked(withoutHost(result.reasons[0], last?.sent.request.url)) as string);
  }
  if (isInbound) return whole;
  whole.published = result.published.map(({ body }) => masked(bodyOf(body)));
  const keys = result.published.map(({ key }) => (key === undefined ? null : (masked(key) as string)));
  if (keys.some((key) => key !== null)) whole.keys = keys;
  if (result.reply?.length) whole.reply = masked(bodyOf(result.reply));
  return whole;
}

const unsaved = (cause: string): FatalError => new FatalError(printable(`nothing was saved, since ${cause}.`));

/** The host differs from profile to profile. */
function withoutHost(reason: string, url: URL | undefined): string {
  return url ? reason.replace(`${url.host} `, `${ANY} `).replace(/^\(any\) /, '') : reason;
}

/** The first value, with `(any)` wherever the second differs. */
function steady(first: unknown, second: unknown): unknown {
  if (Array.isArray(first) && Array.isArray(second)) return first.map((item, place) => steady(item, second[place]));
  if (isObject(first) && isObject(second))
    return Object.fromEntries(Object.entries(first).map(([name, member]) => [name, steady(member, second[name])]));
  if (String(first) === String(second)) return first;
  if (typeof first !== 'string' || typeof second !== 'string') return ANY;
  const [words, others] = [first.split(BETWEEN_WORDS), second.split(BETWEEN_WORDS)];
  return words.length === others.length ? words.map((word, at) => (word === others[at] ? word : ANY)).join('') : ANY;
}
