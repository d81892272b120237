import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { Expression } from '../calls/expressions/expression.ts';
import { messageScope } from '../calls/scope.ts';
import type { StepRunner } from '../calls/step-runner.ts';
import { stringifyJson } from '../data/json.ts';
import type { Message, PutSteps } from '../data/message.ts';
import type { Target, Verdict } from './target.ts';

/** A target that gets each message in a call of its own. */
export function putTarget(settings: EndpointSettings, steps: PutSteps, runner: StepRunner): Target {
  const order = settings.AES_CONCURRENCY > 1 ? Expression.from(settings, 'AES_ORDER_KEY') : undefined;
  return {
    open: (signal) => steps.open(signal),
    orderKey: order && ((message) => keyOf(message, order, settings)),
    async deliver(messages): Promise<Verdict[]> {
      const verdicts: Verdict[] = [];
      for (const message of messages) verdicts.push(await runner.run('put', (signal) => steps.put(message, signal)));
      return verdicts;
    },
  };
}

async function keyOf(message: Message, order: Expression, settings: EndpointSettings): Promise<string> {
  const scope = messageScope(settings, message);
  const key = await order.evaluate(scope.subject(), scope.variables);
  return typeof key === 'string' ? key : stringifyJson(key, true);
}
