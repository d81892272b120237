import { inspect } from 'node:util';
import { Command, CommanderError } from 'commander';
import { codeOf } from '../common/errors.ts';
import { EXIT_BAD_SETTINGS, FatalError } from '../common/lifecycle.ts';
import { version } from '../common/package.ts';
import { SettingsError } from '../common/settings/variables.ts';
import { printable } from '../common/text.ts';
import { command, lazy } from './command.ts';
import { addDeployCommands } from './deploy-commands.ts';
import { addOperateCommands } from './operate-commands.ts';
import { outputFailure, printableLines } from './output.ts';
import { addSiteCommands } from './site-commands.ts';

function program(): Command {
  const aes = new Command('aes')
    .description('AsyncEndpoint links business systems that only offer web services, through a durable queue.')
    .version(version)
    .exitOverride()
    .configureOutput({ outputError: (text, write) => write(usageFailure(text)) })
    .showHelpAfterError('(add --help for usage)');

  command(aes, 'up [site]', 'run a whole site without Docker', 'aes up my-site').action(
    lazy(() => import('./commands/up.ts')),
  );

  addSiteCommands(aes);
  addDeployCommands(aes);
  addOperateCommands(aes);

  aes.commandsGroup('Run one part, configured by its environment:');
  command(aes, 'broker', 'the STOMP broker', 'AES_BROKER_USER=me AES_BROKER_PASSWORD=secret aes broker').action(
    lazy(() => import('./commands/broker.ts')),
  );
  command(aes, 'supervisor', "the supervisor of a site's endpoints", 'AES_SITE=my-site aes supervisor').action(
    lazy(() => import('./commands/supervisor.ts')),
  );
  command(
    aes,
    'endpoint',
    'one endpoint',
    'AES_NAME=orders-in AES_DIRECTION=inbound AES_QUEUE=orders … aes endpoint',
  ).action(lazy(() => import('./commands/endpoint.ts')));
  command(aes, 'demo', "the demo's shop and warehouse", 'aes demo').action(lazy(() => import('./commands/demo.ts')));
  return aes;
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

/** Runs a command, and ends the process with 0, with 2 for bad settings or usage, or with 1. */
export async function run(args: string[]): Promise<never> {
  process.stdout.on('error', (error) => {
    // A reader such as "head" may leave early.
    if (codeOf(error) === 'EPIPE') process.exit();
    console.error(outputFailure(error).message);
    process.exit(1);
  });
  try {
    await program().parseAsync(args, { from: 'user' });
  } catch (error) {
    if (error instanceof CommanderError) process.exitCode = error.exitCode && EXIT_BAD_SETTINGS;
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
