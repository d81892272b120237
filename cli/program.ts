import { inspect } from 'node:util';
import type { Command } from 'commander';
import { load } from '../common/commonjs.ts';
import { codeOf } from '../common/errors.ts';
import { EXIT_BAD_SETTINGS, FatalError } from '../common/lifecycle.ts';
import { version } from '../common/package.ts';
import { SettingsError } from '../common/settings/variables.ts';
import { printable } from '../common/text.ts';
import type { CommandModule } from './command.ts';
import { outputFailure, printableLines } from './output.ts';

const commander = (): typeof import('commander') => load('commander');

type Load = () => Promise<CommandModule>;

const runPart: Load = () => import('./commands/run/command.ts');
const control: Load = () => import('./commands/control.ts');

/** Every command, under its heading in the help. */
const COMMANDS: Record<string, Record<string, Load>> = {
  'Commands:': { up: runPart },
  'Build a site:': {
    init: () => import('./commands/init.ts'),
    new: () => import('./commands/new/command.ts'),
    check: () => import('./commands/check/command.ts'),
    try: () => import('./commands/try/command.ts'),
    test: () => import('./commands/test/command.ts'),
    mock: () => import('./commands/mock/command.ts'),
    operations: () => import('./commands/operations/command.ts'),
    import: () => import('./commands/import/command.ts'),
    values: () => import('./commands/values/command.ts'),
  },
  'Operate a running site:': {
    status: () => import('./commands/status.ts'),
    logs: () => import('./commands/logs.ts'),
    tail: () => import('./commands/tail.ts'),
    start: control,
    stop: control,
    restart: control,
    pause: control,
    resume: control,
    wake: control,
    park: control,
    position: () => import('./commands/position.ts'),
    memory: () => import('./commands/memory/command.ts'),
    find: () => import('./commands/history/find.ts'),
    resend: () => import('./commands/history/resend.ts'),
    forget: () => import('./commands/history/forget.ts'),
    trace: () => import('./commands/trace.ts'),
    dead: () => import('./commands/dead.ts'),
    user: () => import('./commands/user.ts'),
    audit: () => import('./commands/audit.ts'),
    notify: () => import('./commands/notify.ts'),
    backup: () => import('./commands/backup.ts'),
    restore: () => import('./commands/restore.ts'),
  },
  'Run one part, configured by its environment:': {
    broker: runPart,
    supervisor: runPart,
    endpoint: runPart,
    demo: runPart,
  },
};

/** Loads only the command that was typed. The help, and the suggestion for a slip, need them all. */
async function program(typed = ''): Promise<Command> {
  const aes = new (commander().Command)('aes')
    .description('AsyncEndpoint links business systems that only offer web services, through a durable queue.')
    .version(version)
    .option(
      '--profile <name>',
      'lay aes.NAME.env and endpoint.NAME.env over the settings (default: AES_PROFILE)',
      chooseProfile,
    )
    .configureHelp({ showGlobalOptions: true })
    .exitOverride()
    .configureOutput({ outputError: (text, write) => write(usageFailure(text)) })
    .showHelpAfterError('(add --help for usage)')
    .addHelpText('after', '\nExample:\n  aes init --demo my-site && aes up my-site');

  const isKnown = Object.values(COMMANDS).some((group) => Object.hasOwn(group, typed));
  for (const [heading, group] of Object.entries(COMMANDS)) {
    for (const [name, loadCommand] of Object.entries(group)) {
      if (isKnown && name !== typed) continue;
      const { define } = await loadCommand();
      define(aes.command(name).helpGroup(heading));
    }
  }
  return aes;
}

/** The flag stands for the variable, which is where the commands look. */
function chooseProfile(name: string): string {
  // An unset variable in a script must not choose production.
  if (!/^[\w-]+$/.test(name)) throw new (commander().InvalidArgumentError)('A profile is a name such as test.');
  process.env.AES_PROFILE = name;
  return name;
}

/** Commander quotes what was typed. Only the line ends around its suggestion are its own. */
function usageFailure(text: string): string {
  return text
    .split(/\n(?=\(Did you mean |$)/)
    .map(printable)
    .join('\n');
}

/** One line for each problem, whatever names it holds. An error that nobody expected comes with its stack. */
function describe(error: unknown): string {
  if (error instanceof SettingsError) return error.problems.map(printable).join('\n');
  return error instanceof FatalError ? printable(error.message) : printableLines(inspect(error));
}

async function execute(args: string[]): Promise<void> {
  // This is how a supervisor starts an endpoint, and there is nothing to parse.
  if (args.join() === 'endpoint') return (await import('./commands/run/endpoint.ts')).default();
  const aes = await program(args[0]);
  await aes.parseAsync(args, { from: 'user' });
}

/** Runs a command, and ends the process with 0, with 2 for bad settings or usage, or with 1. */
export async function run(args: string[]): Promise<never> {
  process.stdout.on('error', (error) => {
    // A reader such as "head" may leave early.
    if (codeOf(error) === 'EPIPE') process.exit();
    console.error(outputFailure(error).message);
    process.exit(1);
  });
  try {
    await execute(args);
  } catch (error) {
    if (error instanceof commander().CommanderError) process.exitCode = error.exitCode && EXIT_BAD_SETTINGS;
    else {
      process.exitCode = error instanceof SettingsError ? EXIT_BAD_SETTINGS : 1;
      console.error(describe(error));
    }
  }
  // A hook may have left timers behind.
  await Promise.all(
    [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write('', resolve))),
  );
  process.exit();
}
