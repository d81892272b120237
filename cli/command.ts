import type { Command } from 'commander';

/** What each command's file exports. It gets a command that has only its name, and adds help, flags and work. */
export interface CommandModule {
  define(command: Command): void;
}

export const SITE_OPTION = ['--site <dir>', "the site's folder (default: AES_SITE, or this folder)"] as const;

export const SET_OPTION = [
  '--set <NAME=value>',
  'any other setting; may be repeated',
  (pair: string, earlier: string[] = []): string[] => [...earlier, pair],
] as const;

/** Gives a command its line in the help, and the examples that end its own help. */
export function withHelp(command: Command, summary: string, ...examples: string[]): Command {
  const heading = examples.length > 1 ? 'Examples' : 'Example';
  const lines = examples.map((example) => `  ${example}`);
  return command.description(summary).addHelpText('after', ['', `${heading}:`, ...lines].join('\n'));
}

/** An action that is loaded only when it runs: a module's default export. If it resolves to a number, that is the exit code. */
export function lazy<Args extends unknown[]>(
  load: () => Promise<{ default(...args: Args): Promise<number | undefined> | Promise<void> }>,
): (...args: Args) => Promise<void> {
  return async (...args) => {
    const { default: action } = await load();
    process.exitCode = (await action(...args)) ?? 0;
  };
}
