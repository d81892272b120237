import type { Command } from 'commander';

export const SITE_OPTION = ['--site <dir>', "the site's folder (default: AES_SITE, or this folder)"] as const;

/** Each command's code is loaded only when it runs. Resolving to a number sets the exit code. */
export function lazy<Args extends unknown[]>(
  load: () => Promise<{ default(...args: Args): Promise<number | undefined> | Promise<void> }>,
): (...args: Args) => Promise<void> {
  return async (...args) => {
    process.exitCode = (await (await load()).default(...args)) ?? 0;
  };
}

export function command(parent: Command, usage: string, description: string, ...examples: string[]): Command {
  const heading = examples.length > 1 ? 'Examples' : 'Example';
  return parent
    .command(usage)
    .description(description)
    .addHelpText('after', `\n${heading}:\n${examples.map((line) => `  ${line}`).join('\n')}`);
}
