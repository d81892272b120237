import { isObject, type Json } from './json.ts';

/** The texts and numbers at any level, as text. Blank ones are left out. */
export function leavesOf(value: Json | undefined): string[] {
  if (Array.isArray(value) || isObject(value)) return Object.values(value).flatMap(leavesOf);
  if (value === undefined || value === null || typeof value === 'boolean') return [];
  return String(value).trim() === '' ? [] : [String(value)];
}
