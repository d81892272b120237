import type { Log } from '../../../common/logging/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { readMessage } from '../data/document.ts';
import { isObject, stringifyJson } from '../data/json.ts';
import type { KeyReader } from '../data/message.ts';
import { inSlices } from '../data/slices.ts';
import { Refusal } from '../failures.ts';
import { Expression } from './expressions/expression.ts';
import { messageScope } from './scope.ts';

const WARNING_INTERVAL = 60_000;

/** Reads `AES_KEY` from a message, if that is set. A key that cannot be had is undefined, and is warned of. */
export function keyReader(
  settings: EndpointSettings,
  log: Log,
  describe: (error: unknown) => string,
): KeyReader | undefined {
  const expression = Expression.from(settings, 'AES_KEY');
  if (!expression) return undefined;
  let warnedAt = Number.NEGATIVE_INFINITY;
  return async (message) => {
    try {
      const scope = messageScope(settings, message, await inSlices(readMessage(message.body)));
      const key = await expression.evaluate(scope.subject(), scope.variables);
      if (key === undefined || key === null || key === '') throw new Refusal('AES_KEY matches nothing in it');
      if (isObject(key)) throw new Refusal('AES_KEY gives an object, not a text or a number');
      return typeof key === 'string' ? key : stringifyJson(key);
    } catch (error) {
      if (performance.now() - warnedAt < WARNING_INTERVAL) return undefined;
      warnedAt = performance.now();
      log.warn({ id: message.id }, `${message.id} goes on without a key, and so may others: ${describe(error)}`);
      return undefined;
    }
  };
}
