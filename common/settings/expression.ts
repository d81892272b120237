import { createRequire } from 'node:module';
import type jsonata from 'jsonata';
import { NEVER, string } from 'zod/v3';
import type { SettingType } from './declaration.ts';

/** JSONata, which is loaded only where an expression is set. */
export function loadJsonata(): typeof jsonata {
  return createRequire(import.meta.url)('jsonata');
}

/** The text of a JSONata expression that compiles. */
export const expression: SettingType<string> = string().transform((written, context) => {
  try {
    loadJsonata()(written);
    return written.trim();
  } catch (error) {
    const { message, position } = error as jsonata.JsonataError;
    context.addIssue({ code: 'custom', message: `a JSONata expression (at character ${position}: ${message})` });
    return NEVER;
  }
});
