import { RESERVED_HEADER } from '../../../common/settings/service.ts';
import { isObject, type Json } from '../data/json.ts';
import { Obstacle, Refusal } from '../failures.ts';
import { isSecretParameter } from '../masking.ts';
import type { Scope } from '../protocols/service.ts';
import type { Evaluation, Expression } from './expressions/expression.ts';
import type { Miss } from './expressions/paths.ts';
import { complaint, required } from './mistakes.ts';

export type Headers = Record<string, string>;

const NAME = /^[a-z\d][\w!#$%&'*+.^`|~-]*$/;
const VALUE = /^[ -~\t]*$/;
const MIN_SECRET = 6;

/** What a `_HEADERS` setting gives for one call, and which of those values are secret. */
export async function mappedHeaders(
  expression: Expression,
  scope: Scope,
  signal: AbortSignal,
): Promise<{ headers: Headers; secrets: string[] }> {
  const evaluation = await expression.trace(scope.subject(), scope.variables, { signal, scope });
  checkPaths(evaluation, scope);
  const { setting, value = {} } = evaluation;
  const headers = checkedHeaders(setting, value);
  const written = expression.source.toLowerCase();
  if (Object.keys(headers).some((name) => !written.includes(`"${name}"`) && !written.includes(`'${name}'`)))
    throw new Refusal(`${setting} takes the name of a header from the data. Write each name in quotes`);

  const fromLogin = expression.fieldsUsing('session');
  const isSecret = (name: string): boolean =>
    name === 'cookie' || isSecretParameter(name) || fromLogin.some((field) => field.toLowerCase() === name);
  // The secret may follow a scheme.
  const secrets = Object.entries(headers).flatMap(([name, text]) => (isSecret(name) ? text.replace(/^\w+ /, '') : []));
  return { headers, secrets: secrets.filter((secret) => secret.length >= MIN_SECRET) };
}

/** Headers by their names in lower case. One that is `null` is left out. `origin` names who gave them. */
export function checkedHeaders(origin: string, given: Json): Headers {
  if (!isObject(given)) throw new Obstacle(`${origin} must give an object, such as {"X-Company": "100"}`);
  const headers: Headers = {};
  for (const [written, value] of Object.entries(given)) {
    const name = written.toLowerCase();
    if (!NAME.test(name)) throw new Obstacle(`${origin} gives something that is no header's name`, { said: written });
    if (RESERVED_HEADER.test(name) || name === 'host')
      throw new Obstacle(`${origin} cannot set ${name}, which the endpoint sets itself`);
    if (value === null) continue;
    if (isObject(value) || Array.isArray(value)) throw new Refusal(`${origin} gives no single value for ${name}`);
    if (!VALUE.test(String(value)))
      throw new Refusal(`${origin} gives a value for ${name} that is not one line of ASCII. Use $encodeUrlComponent`);
    headers[name] = String(value);
  }
  return headers;
}

/** A header that is left out by a slip, such as `If-Match`, would take its protection with it. */
function checkPaths({ setting, matches }: Evaluation, { variables }: Scope): void {
  const misses = required(matches);
  const isOurs = ({ path, meant }: Miss): boolean =>
    /^\$(session|found)\b/.test(path) || meant?.startsWith('$') === true;
  if (misses.some(isOurs)) throw new Obstacle(complaint(setting, misses.filter(isOurs)));
  // The headers of all calls may read the message, although a pop has none.
  const hasNothingToRead = setting === 'AES_HEADERS' && !variables.id;
  if (misses.length > 0 && !hasNothingToRead) throw new Refusal(complaint(setting, misses));
}
