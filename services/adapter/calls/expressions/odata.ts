import { Digits } from '../../data/json.ts';
import { unboxed } from './comparisons.ts';

/** `$odata`: a value as a literal of OData, so that it stays data in a filter. */
export function odataLiteral(given: unknown): string {
  const value = unboxed(given);
  if (typeof value === 'string') return `'${value.replaceAll("'", "''")}'`;
  if (value === null || typeof value === 'number' || typeof value === 'boolean' || value instanceof Digits)
    return String(value);
  if (value === undefined) throw new Error('$odata got no value. Correct the path, or give it a default with ??');
  throw new Error('$odata takes one text, number or boolean, not a list or an object');
}
