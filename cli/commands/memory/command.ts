import type { Command } from 'commander';
import { SITE_OPTION, withHelp } from '../../command.ts';
import type { Options } from './memory.ts';

const work = (): Promise<typeof import('./memory.ts')> => import('./memory.ts');

export function define(command: Command): void {
  withHelp(
    command,
    "list, forget or rename the endpoints' memories",
    'aes memory list',
    'aes memory forget orders-out',
  );
  const add = (name: string, summary: string, example: string): Command =>
    withHelp(command.command(name), summary, example).option(...SITE_OPTION);

  add('list', 'list the memories in the built-in broker', 'aes memory list')
    .option('--json', 'print JSON')
    .action(async (options: Options) => (await work()).list(options));
  add('forget', "erase a stopped or removed endpoint's memory", 'aes memory forget orders-out')
    .arguments('<name>')
    .action(async (name: string, options: Options) => (await work()).forget(name, options));
  add('keep', 'let an endpoint keep its memory with another queue', 'aes memory keep orders-out')
    .arguments('<name>')
    .action(async (name: string, options: Options) => (await work()).keep(name, options));
  add('rename', "give a memory to an endpoint's new name", 'aes memory rename orders-out shop-out')
    .arguments('<old> <new>')
    .action(async (from: string, to: string, options: Options) => (await work()).rename(from, to, options));
}
