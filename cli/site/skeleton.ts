import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../../common/package.ts';
import { ENDPOINT_FILE } from '../../common/settings/endpoint-folder.ts';
import { composeFile } from './compose-file.ts';
import { type Files, SECRET_ENDING } from './files.ts';

export const IGNORED = ['/data/', '*.db', `*${SECRET_ENDING}`, '*.key', '*.p12', '*.pfx'];

const SITE_SETTINGS = `# Settings of the site, and defaults for all its endpoints. "aes check" tests them.

# The wait after an empty FIFO.
#AES_POLL_INTERVAL=5s

# Another broker, in place of the built-in one.
#AES_BROKER_URL=stomp://rabbitmq.example:61613
#AES_BROKER_USER=aes
#AES_BROKER_PASSWORD_FILE=broker-password${SECRET_ENDING}
`;

/** The files of a new site. */
export function siteSkeleton(demo: boolean): Files {
  const files: Files = new Map([
    ['aes.env', SITE_SETTINGS],
    ['docker-compose.yml', composeFile(demo)],
    ['.gitignore', `# Queues, backups, passwords and private keys stay out of git.\n${IGNORED.join('\n')}\n`],
  ]);
  if (!demo) return files;
  const site = join(packageRoot, 'services/demo/site');
  const endpoints = readdirSync(join(site, 'endpoints')).map((name) => `endpoints/${name}/${ENDPOINT_FILE}`);
  for (const name of ['aes.env', ...endpoints]) files.set(name, readFileSync(join(site, name)));
  return files;
}
