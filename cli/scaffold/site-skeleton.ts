import { readdirSync, readFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { parse, stringify } from 'yaml';
import { packageRoot } from '../../common/package.ts';
import { ENDPOINT_FILE } from '../../common/settings/endpoint-folder.ts';
import { profileFile } from '../../common/settings/profiles.ts';
import { type Files, SECRET_ENDING } from './files.ts';

export const IGNORED = ['/data/', '*.db', `*${SECRET_ENDING}`, '*.key', '*.p12', '*.pfx'];

const SITE_SETTINGS = `# Settings of the site, and defaults for all its endpoints. "aes check" tests them.

# How long the site keeps each message, with its requests and answers. Without this line it keeps no contents.
AES_HISTORY=7d

# The wait before a source is asked again, once it has nothing more.
#AES_POLL_INTERVAL=5s

# The ports of the console and of the built-in broker, under "aes up".
#AES_HTTP_PORT=8080
#AES_STOMP_PORT=61613

# Another broker, in place of the built-in one.
#AES_BROKER_URL=stomp://rabbitmq.example:61613
#AES_BROKER_USER=aes
#AES_BROKER_PASSWORD_FILE=broker-password${SECRET_ENDING}
`;

const PROFILE_SETTINGS = `# What this profile lays over aes.env. An endpoint's own addresses go into a file like this in its folder.

# Ports of its own, for "aes up" beside production.
#AES_HTTP_PORT=8180
#AES_STOMP_PORT=61713
`;

/** The files of a new site. */
export function siteSkeleton(folder: string, demo: boolean, profile?: string): Files {
  const files: Files = new Map([
    ['aes.env', SITE_SETTINGS],
    ['docker-compose.yml', composeFile(demo)],
    ['.env', composeVariables(folder)],
    ['.gitignore', `# Queues, backups, passwords and private keys stay out of git.\n${IGNORED.join('\n')}\n`],
  ]);
  if (profile) files.set(profileFile('aes', profile), PROFILE_SETTINGS);
  if (!demo) return files;
  const site = join(packageRoot, 'services/demo/site');
  const endpoints = readdirSync(join(site, 'endpoints')).map((name) => `endpoints/${name}/${ENDPOINT_FILE}`);
  for (const name of ['aes.env', ...endpoints]) files.set(name, readFileSync(join(site, name)));
  return files;
}

interface Service {
  build?: unknown;
  profiles?: string[];
  volumes?: string[];
  depends_on?: Record<string, unknown>;
}

const DEMO_SITE = /^\.\/services\/demo\/site(?=[:/])/;

const COMPOSE_HEADING = `# Runs this site: docker compose up. The supervisor adds one container for each folder in endpoints/.
# With AES_PROFILE=test before that command, the profile runs with containers and volumes of its own.
# The image is "asyncendpoint", or the one that AES_IMAGE names. Build or pull it first.
# The supervisor holds the Docker socket, which is as good as root on the host.
`;

/** The package's own Compose file, made over for a site. It has no name, so Compose takes the folder's. */
function composeFile(demo: boolean): string {
  const own: { services: Record<string, Service>; volumes: Record<string, unknown> } = parse(
    readFileSync(join(packageRoot, 'docker-compose.yml'), 'utf8'),
    { merge: true },
  );
  const services = Object.fromEntries(
    Object.entries(own.services).filter(([name, { profiles }]) => !profiles && (demo || name !== 'demo')),
  );
  for (const service of Object.values(services)) {
    service.build = undefined;
    service.volumes &&= service.volumes.map((mount) => mount.replace(DEMO_SITE, '.'));
    service.depends_on &&= Object.fromEntries(Object.entries(service.depends_on).filter(([name]) => name in services));
  }
  const mounts = Object.values(services).flatMap(({ volumes = [] }) => volumes);
  const volumes = Object.fromEntries(
    Object.entries(own.volumes).filter(([name]) => mounts.some((mount) => mount.startsWith(`${name}:`))),
  );
  return (
    COMPOSE_HEADING + stringify({ services, volumes }, { aliasDuplicateObjects: false, lineWidth: 0, nullStr: '' })
  );
}

/** Compose reads this file. A name in the Compose file could not be blank, and a copy of the site would share it. */
function composeVariables(folder: string): string {
  const site =
    basename(resolve(folder))
      .toLowerCase()
      .replace(/[^\w-]|^[^a-z\d]+/g, '') || 'site';
  return `# Gives each profile containers and volumes of its own. Keep this file with the site.
# Without a profile the name is blank, and Compose takes the folder's.
COMPOSE_PROJECT_NAME=\${AES_PROFILE:+${site}-}\${AES_PROFILE:-}
`;
}
