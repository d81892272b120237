import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import { readDocument } from '../../data/document.ts';
import { isObject, type JsonObject } from '../../data/json.ts';
import { type FailedReply, Failure, Obstacle, Outage } from '../../failures.ts';
import { failedReply, type HttpReply } from '../../http/reply.ts';
import type { Answer } from '../../protocols/service.ts';
import { Expression } from '../expressions/expression.ts';
import { describeMisses } from '../expressions/paths.ts';
import { misspelt } from '../mistakes.ts';

const LOGIN_CODE =
  /^(FailedAuthentication|InvalidSecurityToken|BadContextToken|RenewNeeded|Authentication(Failed|Failure|Error|Required)?|Not(Authenticated|Authorized|LoggedIn)|Unauth(orized|enticated)|AccessDenied|Invalid(Login|Credentials|Token|Session(Id)?)|LoginFailed|(Session|Token)(Expired|Invalid|TimedOut))$/i;
const LOGIN_WORDS =
  /\b(session|token)\b.{0,40}\b(expired|invalid|timed out|not (valid|found))|\b(invalid|expired|unknown|no) (session|token)|not logged (in|on)/i;
/** So often may `AES_LOGIN_WHEN` have one message sent again, although the status said that it was taken. */
const MAX_OVERRULED = 2;

/** A call that the service has replied to. */
export interface Exchange {
  reply: HttpReply;
  /** Whether the call may change something at the service. */
  writes: boolean;
  idempotencyKey: string | undefined;
  outcome: Answer | Failure;
}

/** A reply that says that the session is over. */
export interface Lapse {
  /** Whether the call can do no harm if it is made again at once. */
  isRepeatable: boolean;
  /** What the call fails with otherwise. */
  failure: Failure;
}

/** Tells from a reply whether a new login is needed. */
export class Lapses {
  readonly #rule: Expression | undefined;
  /** By idempotency key, how often the rule has overruled a write's success, since it last let one pass. */
  readonly #overruled = new Map<string, number>();

  constructor(settings: EndpointSettings) {
    this.#rule = Expression.from(settings, 'AES_LOGIN_WHEN');
  }

  async in(exchange: Exchange): Promise<Lapse | undefined> {
    const { reply, writes, outcome } = exchange;
    const failure = outcome instanceof Failure ? outcome : undefined;
    const failed = failure?.details.reply;
    if (failure && failed && deniesAccess(failed))
      return { isRepeatable: true, failure: new Outage(failure.message, failure.details) };

    const isTurnedDown = (reply.status >= 400 && reply.status < 500) || /^(Client|Sender)\b/i.test(failed?.code ?? '');
    const isRepeatable = !writes || isTurnedDown;
    if (await this.#ruleHolds(exchange, failed)) return { isRepeatable, failure: this.#ruleFailure(exchange, failure) };
    if (writes) this.#overruled.clear();
    // The words may also be about the message, so the fault keeps its kind.
    return failure && LOGIN_WORDS.test(failed?.message ?? '') ? { isRepeatable, failure } : undefined;
  }

  async #ruleHolds({ reply, writes, outcome }: Exchange, failure: FailedReply | undefined): Promise<boolean> {
    if (!this.#rule) return false;
    const failed = failure ?? failedReply(reply);
    const answer = outcome instanceof Failure ? readDocument(failed.body) : outcome.value();
    const input = { ...(isObject(answer) && answer), ...failed, answer } as JsonObject;
    const variables = { status: () => reply.status, headers: () => reply.headers as JsonObject, answer: () => answer };
    // The service may have done the work, and a rule that cannot tell must not have it done again.
    const untilRestart = writes && !(outcome instanceof Failure);
    const { setting, value, matches } = await this.#rule.trace(input, variables).catch((error: Failure) => {
      throw new Obstacle(error.message, { ...error.details, untilRestart });
    });
    const slips = misspelt(matches.misses);
    if (slips.length > 0) throw new Obstacle(`${setting}: ${describeMisses(slips)}`, { untilRestart });
    if (value === undefined || typeof value === 'boolean') return value === true;
    throw new Obstacle(`${setting} gives neither true nor false. Make it a comparison`, { untilRestart });
  }

  #ruleFailure({ reply, writes, idempotencyKey }: Exchange, failure: Failure | undefined): Failure {
    const words = `AES_LOGIN_WHEN holds for the answer of ${reply.url.host}`;
    const said = failure?.details.said ?? failedReply(reply).body;
    if (failure || !writes || !idempotencyKey) return new Outage(words, { said });
    const count = (this.#overruled.get(idempotencyKey) ?? 0) + 1;
    this.#overruled.set(idempotencyKey, count);
    if (count <= MAX_OVERRULED) return new Outage(words, { said });
    const doubt = 'If that rule is wrong, each call has stored the message, so it is not repeated until a restart';
    return new Obstacle(`${words}, also after a new login. ${doubt}`, { said, untilRestart: true });
  }
}

function deniesAccess({ status, code = '', subcode = '' }: FailedReply): boolean {
  const codes = `${code}.${subcode}`.replaceAll('_', '').split('.');
  return status === 401 || status === 403 || codes.some((name) => LOGIN_CODE.test(name));
}
