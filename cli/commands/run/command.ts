import type { Command } from 'commander';
import { lazy, withHelp } from '../../command.ts';

/** The commands that run until they are stopped: a whole site, or one of its parts. */
export function define(command: Command): void {
  switch (command.name()) {
    case 'up':
      withHelp(command, 'run a whole site without Docker', 'aes up my-site')
        .arguments('[site]')
        .action(lazy(() => import('./up.ts')));
      break;
    case 'broker':
      withHelp(command, 'the STOMP broker', 'AES_BROKER_USER=me AES_BROKER_PASSWORD=secret aes broker');
      command.action(lazy(() => import('./broker.ts')));
      break;
    case 'supervisor':
      withHelp(command, "the supervisor of a site's endpoints", 'AES_SITE=my-site aes supervisor');
      command.action(lazy(() => import('./supervisor.ts')));
      break;
    case 'endpoint':
      withHelp(command, 'one endpoint', 'AES_NAME=orders-in AES_DIRECTION=inbound AES_QUEUE=orders … aes endpoint');
      command.action(lazy(() => import('./endpoint.ts')));
      break;
    case 'demo':
      withHelp(command, "the demo's shop and warehouse", 'aes demo');
      command.action(lazy(() => import('./demo.ts')));
  }
}
