import { isEmpty, type Json } from '../../data/json.ts';
import { leavesOf } from '../../data/leaves.ts';
import { type FailedReply, Failure, Obstacle, Outage, Refusal } from '../../failures.ts';
import type { Answer } from '../../protocols/service.ts';
import { Call, type Occasion } from '../call.ts';
import type { Caller } from '../caller.ts';
import { complaint, required, unmatched } from '../mistakes.ts';
import { reportedFailure } from '../reported-failure.ts';
import { scopeOf } from '../scope.ts';
import { wordsOf } from '../verdict.ts';
import { LoginRefusal } from './session.ts';

/** With these the service has not looked at the password. */
const UNTRIED = [404, 407, 408, 421, 425, 429, 502, 503, 504];
const ABOUT_LOGIN = /log[io]n|password|credential|auth|denied|locked/i;

/** Makes the login call, and resolves to `$session`. No message is to blame if it fails. */
export async function logIn(caller: Caller, signal: AbortSignal): Promise<Json | undefined> {
  const call = new Call('LOGIN', caller);
  const occasion: Occasion = {
    scope: scopeOf(caller.settings, () => undefined),
    signal,
    // A login without its password would count against the account.
    async vet({ setting, matches }): Promise<void> {
      if (required(matches).length > 0) throw new Obstacle(complaint(setting, required(matches)));
    },
  };
  const answer = await call.invoke(occasion).catch((error) => Promise.reject(loginFailure(error)));
  return sessionIn(call, occasion, answer);
}

async function sessionIn(call: Call, occasion: Occasion, answer: Answer): Promise<Json | undefined> {
  const { host } = answer.reply.url;
  const reported = await reportedFailure(answer, 'receipt', occasion.signal);
  if (reported && !call.result?.mentions(reported))
    throw new LoginRefusal(`${host} reported a failure`, wordsOf(answer), true);
  if (!call.result) return answer.result();

  // From here on the answer is not quoted, since the session may be in it at another place.
  const evaluation = await call.read(call.result, occasion, answer).catch((error) => {
    throw error instanceof Refusal ? new LoginRefusal(error.message, withoutValues(error, answer), true) : error;
  });
  const { setting, value, matches } = evaluation;
  if (isEmpty(value) || value === false || required(matches).length > 0)
    throw new LoginRefusal(
      `${setting} finds no session in the answer of ${host}${unmatched(evaluation)}`,
      undefined,
      true,
    );
  return value;
}

/** JSONata quotes the value that it could not work with. Words with spaces are the service's reason, and no token. */
function withoutValues({ details }: Refusal, answer: Answer): string {
  const values = leavesOf([answer.value() ?? null, Object.values(answer.reply.headers) as string[]]);
  const tokens = values.filter((value) => /^\S{6,}$/.test(value));
  return tokens.reduce((words, token) => words.replaceAll(token, '***'), details.said ?? '');
}

function loginFailure(error: unknown): unknown {
  if (!(error instanceof Failure)) return error;
  const { reply, ...details } = error.details;
  if (reply && mayBeRefusal(reply)) {
    const isCertain = error instanceof Refusal || [401, 403, 423].includes(reply.status) || soundsRefused(reply);
    return new LoginRefusal(error.message, details.said, isCertain);
  }
  // The call that needed the session has not left, and the login's status must not pass for its own.
  const kind = error instanceof Outage ? Outage : Obstacle;
  return new kind(`the login failed: ${error.message}`, { ...details, said: reply && details.said, unsent: true });
}

function mayBeRefusal(reply: FailedReply): boolean {
  if (UNTRIED.includes(reply.status)) return false;
  return reply.status < 500 || reply.code !== undefined || soundsRefused(reply);
}

function soundsRefused({ code, subcode = '', message = '', body }: FailedReply): boolean {
  return ABOUT_LOGIN.test(code === undefined ? body : `${code} ${subcode} ${message}`);
}
