import type { Setting } from '../../../../common/settings/declaration.ts';
import { type EndpointSettings, endpointSchema } from '../../../../common/settings/endpoint.ts';
import { loadJsonata } from '../../../../common/settings/expression.ts';

/** The operations that the endpoint's expressions name in `$call`, as far as they are written out. */
export function lookupsOf(settings: EndpointSettings): string[] {
  const names = new Set<string>();
  for (const [name, { mapping }] of Object.entries<Setting>(endpointSchema.settings)) {
    const source = settings[name as keyof EndpointSettings];
    if (!mapping || typeof source !== 'string' || !source.includes('$call') || /\$call\s*:=/.test(source)) continue;
    JSON.stringify(loadJsonata()(source).ast(), (_key, node) => {
      const isLookup = node?.type === 'function' && node.procedure.value === 'call';
      if (isLookup && node.arguments[0]?.type === 'string') names.add(node.arguments[0].value);
      return node;
    });
  }
  return [...names];
}
